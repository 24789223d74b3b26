/// A regression's coefficients when θ is taken to be Gaussian: the mixed model of lme4 and metafor. A mixing
/// distribution on atoms can absorb the effect of a covariate that is given to whole groups, and this cannot.
///
/// An iteration is a Newton step in the coefficients, with each group's own θ integrated out. θ's covariance Σ follows
/// by REML, in the updates of Fellner and Schall. Columns are standardised.
module internal Iklpd.MixedModel

open System
open System.Threading
open Iklpd.GroupEffect
open Iklpd.Kernels

/// Σ has a prior proportional to its determinant to half this power. An estimate of 0 would make intervals too short.
let private awayFromZero = 0.4

/// This many times Σ is added to both sides of Σ's update, which tames it and does not move its fixed point.
let private damping = 0.5

/// Log-means and log-odds have a normal prior with this precision, which matters only where the rows set no limit.
/// That is where it supplies more than this share of a coefficient's precision.
let private vaguePrecision, unboundedShare = 0.01, 0.05

/// A step changes no log-mean or log-odds by much more than this.
let private longestStep = 1.5

/// The fit is at rest once a step promises less than this, and changes log det Σ by less than this.
let private leastGain, leastChange = 1e-3, 5e-3
let private mostSteps = 150

/// From this many groups on, an interval also holds the sandwich estimate's, which does not rest on the model.
let private leastForSandwich = 50.0

/// Of what the groups say of Σ's size, at least this share is not spent on the coefficients, whatever chance suggests.
let private leastOwnShare = 0.05

type Fit =
    {
        /// The mean of θ, and then the fixed coefficients.
        Estimates: float[]
        /// The covariance of two weighted sums of the estimates.
        Covariance: float[] -> float[] -> float
        /// The ends for a weighted sum at some level. They are NaN if the rows do not determine its error.
        Interval: float -> float[] -> float * float
    }

let private form (matrix: float[][]) (vector: float[]) : float =
    Vec.dot vector (Array.map (Vec.dot vector) matrix)

/// The same for each group, from the coordinates of all their vectors.
let private forms (matrix: float[][]) (vectors: float[][]) : float[] =
    Array.map2 (Vec.combine vectors >> Vec.times) matrix vectors
    |> Array.reduce Vec.plus

let fit (token: CancellationToken) (model: LinearModel) : Fit =
    let rows, p, q = model.Rows, model.Rows.Design.Length, model.Own

    let places =
        Vec.indicesWhere rows.Groups.Length (fun g -> rows.Groups[g].Length > 0 && model.Weights[g] > 0.0)

    let groups, weights = Vec.pick places rows.Groups, Vec.pick places model.Weights

    let all, count, isNormal =
        Array.concat groups, Array.sum weights, rows.Response = Response.Normal

    let used =
        {
            Members = groups
            Weights = weights
            Design = Array.map (Vec.pick all) rows.Design
        }

    /// Σ weight·a·b over the groups.
    let product (a: float[]) (b: float[]) : float = Vec.dot (Vec.times weights a) b

    // The groups, less the coefficients that only they inform: the degrees of freedom of Σ.
    let df =
        count
        - (rows.Design
           |> Array.sumBy (fun column ->
               if
                   groups
                   |> Array.forall (fun own -> own |> Array.forall (fun i -> column[i] = column[own[0]]))
               then
                   1.0
               else
                   0.0))

    // Single Bernoulli trials show neither Σ nor, therefore, the scale of the coefficients.
    let hasScale =
        rows.Response <> Response.Binomial
        || groups |> Array.exists (fun own -> Array.sumBy (Array.get rows.B) own > 1.0)

    let origin =
        LinearFit.pooled (RegressionRows(rows.Response, rows.A, rows.B, rows.Offset, rows.Design[..0], groups))
        |> Vec.scatter p 0.0 [| 0 |]

    let vague =
        let scale = if isNormal then 0.0 else vaguePrecision / float all.Length

        used.Design
        |> Array.map (fun column -> used.Design |> Array.map (Vec.dot column) |> Vec.scale scale)

    /// The share of a step that is taken.
    let shareOf (reach: float) : float =
        if isNormal || reach < longestStep then
            1.0
        else
            longestStep / reach

    let result
        (estimates: float[])
        (precision: float[][])
        (reduced: Reduced, effects: float[][])
        (factor: float[])
        (isStill: bool)
        : Fit =
        /// The share of an estimate's variance that comes from Σ.
        let ofSigma (sum: float[]) : float =
            let direction = Triangular.solve factor sum

            Vec.dot weights (forms precision (yieldTo direction reduced))
            / Vec.dot sum direction

        let ofMean = ofSigma (Vec.axis p 0)

        // Each group's score for the size of Σ. Log-odds grow with that, and so share its error.
        let ofSize =
            Vec.plus (forms precision effects) (Vec.combine reduced.Covariances (Array.concat precision))
            |> Array.map (fun size -> size - float q)

        let shared = Array.map (product ofSize) reduced.Scores

        let ownInformation =
            let whole = product ofSize ofSize
            max (leastOwnShare * whole) (whole - Triangular.inverseForm factor shared)

        let interval (level: float) (sum: float[]) : float * float =
            let direction, centre = Triangular.solve factor sum, Vec.dot sum estimates
            let variance, share = Vec.dot sum direction, ofSigma sum / ofMean

            let sandwich =
                if count < leastForSandwich then
                    0.0
                else
                    let scores = Vec.combine reduced.Scores direction

                    product scores scores * count / df
                    + (if rows.Response = Response.Binomial then
                           pown (Vec.dot direction shared) 2 / ownInformation
                       else
                           0.0)

            // Satterthwaite's rule: an estimate from within groups does not share the error of Σ.
            let half =
                if isStill && hasScale && (df >= 1.0 || share < 1e-3) then
                    let degrees = min 1e5 (max 1.0 df / pown (min 1.0 share) 2)

                    MathNet.Numerics.Distributions.StudentT.InvCDF(0.0, 1.0, degrees, 0.5 + 0.5 * level)
                    * sqrt (max variance sandwich)
                else
                    nan

            match form vague direction > unboundedShare * variance, centre > Vec.dot sum origin with
            | true, true -> centre - half, infinity + half
            | true, false -> -infinity - half, centre + half
            | false, _ -> centre - half, centre + half

        {
            Estimates = estimates
            Covariance = fun first second -> Vec.dot first (Triangular.solve factor second)
            Interval = interval
        }

    let rec climb
        (steps: int)
        (estimates: float[])
        (loadings: float[][])
        (effects: float[][], earlier: float[][])
        : Fit =
        let sigma =
            Vec.lowerTriangle q (fun k l -> loadings |> Array.sumBy (fun own -> own[k] * own[l]))

        let precision = Triangular.inverse q (Triangular.factor q (1e-14 * sigma[0]) sigma)

        let reduced = reduce (model, used) (estimates, precision) (effects, earlier)
        let information = reduced.Information

        let factor =
            Triangular.factor
                p
                (1e-15 * information[0])
                (Vec.lowerTriangle p (fun k l -> information[k * p + l] + vague[k][l]))

        let score =
            Vec.addScaled
                (Array.map (Vec.dot weights) reduced.Scores)
                -1.0
                (Array.map (Vec.dot (Vec.minus estimates origin)) vague)

        let full = Triangular.solve factor score

        let step = Vec.scale (shareOf (sqrt (form vague full / vaguePrecision))) full
        let own = Array.map2 Vec.minus reduced.Steps (yieldTo step reduced)

        let shares =
            Vec.init groups.Length (fun g -> shareOf (Vec.maxOver q (fun k -> abs (own[k][g]))))

        let next = Array.map2 (Vec.times shares >> Vec.plus) own effects

        // At rest, the scatter of the groups' effects is what Σ predicts for it.
        let side (added: float) (entry: int -> int -> float) : float[] =
            Triangular.factor q (1e-15 * sigma[0]) (Vec.addScaled (Vec.lowerTriangle q entry) added sigma)

        let observed = side (damping + awayFromZero) (fun k l -> product next[k] next[l])
        let shared = Array.map (Triangular.forwardRows factor) reduced.Yields

        let expected =
            side (damping + count) (fun k l ->
                -(Vec.dot weights reduced.Covariances[k * q + l])
                - Array.sum (Array.map2 product shared[k] shared[l]))

        let isFree = df >= 1.0 && hasScale

        let gain = Vec.dot full score + Vec.dot weights reduced.Gains / count

        let change =
            abs (Triangular.logDeterminant q observed - Triangular.logDeterminant q expected)

        let moved = Vec.plus estimates step

        if
            (gain < leastGain && (not isFree || 2.0 * change < leastChange))
            || steps = mostSteps
            || token.IsCancellationRequested
        then
            result moved precision (reduced, next) factor (gain < 100.0 * leastGain)
        elif isFree then
            climb
                (steps + 1)
                moved
                (Array.map (Triangular.forward expected >> Triangular.times observed) loadings)
                (next, reduced.Factors)
        else
            climb (steps + 1) moved loadings (next, reduced.Factors)

    let spread =
        if isNormal then
            Vec.maxOver all.Length (fun m -> abs (rows.A[all[m]] - rows.Offset[all[m]] - origin[0]))
            + 1.0 / sqrt (Column.typical (Vec.pick all rows.B))
        else
            0.7

    climb
        0
        origin
        (Array.init q (Vec.axis q >> Vec.scale spread))
        (Array.create q (Array.zeroCreate groups.Length), [||])
