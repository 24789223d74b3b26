/// Turns a chosen shape into a joint prior that allows for its own error.
module internal Iklpd.FactorPrior

open Iklpd.Kernels

/// The last fit stops when a step of EM gains less than this for each row, or after this many steps.
let private effort = 1e-5, 1000

/// Each of a few Gaussians is offered at these scales, as in mashr. The copies stay if each one in use gains this much
/// log-likelihood.
let private scales = [| 0.5; 1.0; 2.0; 4.0 |]
let private mostScaled = 8
let private gainPerScale = 3.0

/// Each fitted Gaussian's pseudo-count; rescaled copies get none.
let private gaussianCount = 0.5

/// A Gaussian that stands for less than this share of a row is left out.
let private leastRows = 0.02

/// A fitted mean or loading has taken its variance out of the residuals, and the truth differs from it by as much
/// again.
let private errorFactor = 2.0

/// A coordinate may be exactly null in a Gaussian unless its χ² passes this many times the 99.9% point. The χ² takes
/// the factors as known, and so is too large.
let private nullMargin = 1.5

/// Nor may it if its residual sd is over this many of its rows' errors, whatever its mean and loadings are.
let private mostResidual = 3.0

let private inDataUnits (rows: JointRows) (t: float[][]) (variances: float[]) : Gaussian =
    {
        Mean = Vec.init rows.Dimension (fun k -> rows.Origin[k] + rows.Units[k] * t[0][k])
        Loadings = t[1..] |> Array.map (Array.map2 (*) rows.Units)
        Residual = Vec.init rows.Dimension (fun k -> rows.Units[k] * sqrt variances[k])
    }

/// For each coordinate: the variance that the errors of its mean and loadings add to θ, and whether they could be 0.
let private uncertainty (shape: FactorShape) (origin: float[]) (sums: FactorSums) (t: float[][]) : (float * bool)[] =
    let first = if shape.IsCentred then 1 else 0
    let terms = shape.Rank + 1 - first

    let limit =
        nullMargin
        * MathNet.Numerics.Distributions.ChiSquared.InvCDF(float (max 1 terms), 0.999)

    Array.init origin.Length (fun k ->
        let factor = FactorUpdate.precisionFactor sums (first, shape.Rank) [| k |]

        let own =
            Vec.init terms (fun a -> t[first + a][k] - (if first + a = 0 then origin[k] else 0.0))

        let size =
            Vec.sumOver terms (fun b -> pown (Vec.sumOver terms (fun a -> factor[a * terms + b] * own[a])) 2)

        Vec.sumOver terms (fun a -> Triangular.inverseForm factor (Vec.axis terms a)), size < limit)

/// Where a coordinate could be exactly null, half of the Gaussian's mass says that it is. The rows cannot tell the two
/// apart, so neither a sign nor an exact null is then claimed.
let private withExactNulls (pins: float[]) (mass: float, gaussian: Gaussian) : (float * Gaussian) list =
    if Array.forall System.Double.IsNaN pins then
        [ mass, gaussian ]
    else
        [ 0.5 * mass, gaussian; 0.5 * mass, Gaussian.pinned pins gaussian ]

/// The weights of the background's groups, and of each Gaussian at each of some scales.
type private Weighing =
    {
        OfBackground: float[]
        /// A Gaussian's place, its scale and its weight.
        OfGaussians: (int * float * float)[]
        /// The log-likelihood, less a price for each weight that is in use.
        Score: float
        IsSolved: bool
    }

let private weigh
    (context: FitContext)
    (rows: JointRows)
    (all: Subset)
    (background: Background, ofBackground: ComponentMatrix)
    (gaussians: Gaussian[])
    (offered: float[])
    : Weighing =
    let parts, first =
        Array.allPairs (Array.init gaussians.Length id) offered, background.Counts.Length

    let scaled =
        JointRows.logs [| for j, scale in parts -> [| 1.0, Gaussian.scaled scale gaussians[j] |] |]

    let matrix =
        ComponentMatrix(
            context,
            all.Numbers.Length,
            first + parts.Length,
            fun i -> Array.append (ofBackground.Logs i) (scaled rows.Residuals[all.Numbers[i]])
        )

    let counts =
        Array.append background.Counts [| for _, scale in parts -> if scale = 1.0 then gaussianCount else 0.0 |]

    let found, total =
        MixtureWeights.fit context Shards.Alone matrix counts all.Weights, Array.sum all.Weights

    let inUse = found.Weights |> Array.filter (fun weight -> weight * total > 1.0)

    {
        OfBackground = found.Weights[.. first - 1]
        OfGaussians = Array.map2 (fun (j, scale) weight -> j, scale, weight) parts found.Weights[first..]
        Score = Vec.dot all.Weights found.LogDensities.Value - gainPerScale * float inUse.Length
        IsSolved = found.Converged
    }

/// A background and its mixture, without the patterns that no row took.
let private withoutIdle (total: float) (background: Background) (mixture: FactorMixture) : Background * FactorMixture =
    let last = background.Counts.Length - 1

    let kept =
        Vec.indicesWhere (last + 1) (fun b -> b = 0 || b = last || mixture.Background[b] * total > leastRows)

    {
        Groups = kept |> Array.map (Array.get background.Groups)
        Counts = Vec.pick kept background.Counts
    },
    { mixture with
        Background = Vec.pick kept mixture.Background
    }

/// Refits a candidate to all the rows. Also says whether that converged. A plain prior has one scale and no tail.
let create
    (context: FitContext)
    (rows: JointRows)
    (offered: Background, isPlain: bool)
    (trends: Trend[])
    (candidate: FactorCandidate)
    : JointPrior * bool =
    context.Begin "fitting the chosen prior to all rows"

    let shape, d, total, all =
        candidate.Tried, rows.Dimension, Array.sum rows.Weights, Subset.ofWeights rows.Weights

    let background, start = withoutIdle total offered candidate.Mixture
    let set = FactorEm.rowSet context rows background all

    let mixture, isStill =
        FactorEm.fit context rows.Layout background.Counts effort shape set start

    let sums, nulls =
        FactorEm.sums set mixture, Array.create d (defaultArg context.Null nan)

    let gaussian (variances: float[]) (t: float[][]) : Gaussian =
        let own = inDataUnits rows t variances
        if shape.IsCentred then { own with Mean = nulls } else own

    let weighing =
        [
            [| 1.0 |]
            if not isPlain && 0 < shape.Count && shape.Count <= mostScaled then
                scales
        ]
        |> List.map (
            weigh
                context
                rows
                all
                (background, set.Background)
                (Array.map (gaussian mixture.Residual) mixture.Components)
        )
        |> List.maxBy _.Score

    let isWide =
        Array.init d (fun k ->
            let inverse = rows.Rows |> Array.averageBy (fun row -> row.Inverses[k])
            rows.Units[k] * sqrt mixture.Residual[k] * inverse > mostResidual)

    let bulk (j: int, scale: float, mass: float) : (float * Gaussian) list =
        let errors, couldBeNull =
            Array.unzip (uncertainty shape (JointRows.standardised rows nulls) sums[j] mixture.Components[j])

        let pins =
            Vec.init d (fun k ->
                if couldBeNull[k] && not isWide[k] && trends[k].Effects.Length = 0 then
                    nulls[k]
                else
                    nan)

        let widened =
            gaussian (Vec.addScaled mixture.Residual errorFactor errors) mixture.Components[j]

        if mass * max 1.0 total > leastRows then
            withExactNulls pins (mass, Gaussian.scaled scale widened)
        else
            []

    let groups =
        (background.Groups, weighing.OfBackground)
        ||> Array.map2 (fun group weight -> group |> Array.map (fun (share, part) -> share * weight, part))

    let staying =
        Array.concat groups[.. groups.Length - 2]
        |> Array.filter (fun (mass, _) -> mass * total > 0.1 * leastRows)

    let moving, tail =
        Array.collect (bulk >> Array.ofList) weighing.OfGaussians, (if isPlain then [||] else Array.last groups)

    JointPrior.normalised
        {
            Links = Array.create d Link.identity
            Fixed = staying
            Bulk = moving
            Tail = tail
            Trends = trends
        },
    isStill && weighing.IsSolved
