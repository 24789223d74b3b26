/// What the rows that look like noise say about the errors. Their z-scores are a narrow Gaussian beside a wide one for
/// the effects. An effect can only add variance, while a correlation of the errors takes it from some directions.
module internal Iklpd.NullCluster

open System
open MathNet.Numerics.LinearAlgebra

/// EM need not converge, since the narrow Gaussian settles first.
let private emSteps = 30

/// The wide Gaussian's variances exceed the narrow one's by at least this many of the latter, in all.
let private leastExcess = 3.0

/// The fit needs this many rows, and this many more for each column. A correlation for each pair needs the second two.
let private fewest, fewestForPairs = (25, 2), (50, 10)

/// One correlation for all pairs needs this z-score and this size. Less does little harm.
let private neededOfEven, leastEven = 3.5, 0.15

/// A row with a z-score beyond this says nothing of the noise, and is left out.
let private furthest = 50.0

/// No noise has an sd below this, in its stated errors.
let private narrowest = 0.3

/// A correlation must gain this log-likelihood, and this much for each entry of its matrix. Noise gains half the
/// latter.
let private leastGain, gainPerEntry = 8.0, 0.25

/// The narrow Gaussian is noise alone if its variances average no more than this.
let private pureNoise = 1.25

/// An estimated correlation is shrunk by this factor, which keeps the matrix of equal columns invertible.
let private shrinkage = 0.99

/// The errors' size is estimated only from this many rows, of which this share are in the narrow Gaussian, and whose
/// centre is within this many of its sds of the null.
let private leastRows, leastShare, mostOffset = 200.0, 0.7, 0.3

type private Cluster =
    {
        Narrow: Gaussian
        Share: float
        HasPairs: bool
        /// The number of rows that it rests on. A row that it shares with the wide Gaussian counts for less.
        Count: float
        /// For each coordinate, the share of rows within half an sd of its centre, over a Gaussian's.
        Peaks: float[]
        /// The log-likelihood that is lost if it must have the variance of independent errors in every direction.
        Gain: Lazy<float>
    }

let private covarianceOf (gaussian: Gaussian) : Matrix<float> =
    let loadings = Matrix<float>.Build.DenseOfColumnArrays gaussian.Loadings
    loadings.TransposeAndMultiply loadings

let private atLeastNoise (gaussian: Gaussian) : Gaussian =
    let eigen = (covarianceOf gaussian).Evd Symmetricity.Symmetric

    { gaussian with
        Loadings = (eigen.EigenVectors * eigen.D.PointwiseMaximum(1.0).PointwiseSqrt()).ToColumnArrays()
    }

/// None if there are too few complete rows, or if they are narrower than any noise, as rounded zeros are.
let private fit (nullValue: float option) (sample: Likelihood) : Cluster option =
    let reader, d = sample.Rows.Reader, sample.Domain.Dimension

    let complete =
        Vec.indicesWhere sample.RowCount (fun i -> Vec.smallest (reader.Normal i).Inverses > 0.0)

    let rows = Array.map reader.Normal complete

    let centre (k: int) : float =
        nullValue
        |> Option.defaultWith (fun () -> Vec.typical [| for row in rows -> row.X[k] |])

    let origin = if rows.Length > 0 then Vec.init d centre else [||]
    let scores = [| for row in rows -> row.Whiten(Vec.minus row.X origin) |]

    let near =
        Vec.indicesWhere rows.Length (fun i -> Vec.largestSize scores[i] < furthest)

    let has (rows: int, perColumn: int) = near.Length >= rows + perColumn * d

    if not (has fewest) then
        None
    else
        let n, columns, weights =
            near.Length, Array.transpose (Vec.pick near scores), Vec.pick (Vec.pick near complete) reader.Weights

        // Standard noise counts as one more row, so that neither Gaussian can collapse.
        let noise =
            { Gaussian.point (Array.zeroCreate d) with
                Residual = Array.create d 1.0
            }

        let fitted (shares: float[]) : Gaussian =
            Gaussian.withPoints (Vec.times weights shares) columns noise

        /// A step of EM on each row's share in the narrow Gaussian, with the log-likelihood that it started from.
        let update (bounded: Gaussian -> Gaussian) (shares: float[], _: float) (_: int) : float[] * float =
            let inner, wide =
                Gaussian.asRow (bounded (fitted shares)), fitted (shares |> Array.map (fun share -> 1.0 - share))

            let share = (Vec.dot weights shares + 1.0) / (Array.sum weights + 2.0)

            let variance =
                wide.Loadings
                |> Array.sumBy (fun loading -> Vec.dot (inner.Whiten loading) (inner.Whiten loading))

            let outer =
                Gaussian.asRow (bounded (Gaussian.scaled (sqrt (max 1.0 ((float d + leastExcess) / variance))) wide))

            let logsUnder (mass: float) (part: NormalRow) : float[] =
                let root = part.Whitening.Value
                let logs = Array.create n (log mass + Triangular.logDeterminant d root)

                for row in Array.chunkBySize d root do
                    let along, centre = Vec.combine columns row, Vec.dot row part.X

                    for i in 0 .. n - 1 do
                        logs[i] <- logs[i] - 0.5 * (along[i] - centre) * (along[i] - centre)

                logs

            let own, other = logsUnder share inner, logsUnder (1.0 - share) outer
            let tops = Vec.init n (fun i -> max own[i] other[i])
            let ofOwn = Kernels.Vectors.Exp(Vec.minus own tops)
            let totals = Vec.plus ofOwn (Kernels.Vectors.Exp(Vec.minus other tops))
            Vec.init n (fun i -> ofOwn[i] / totals[i]), Vec.dot weights (Vec.plus tops (Kernels.Vectors.Log totals))

        let sizes = near |> Array.map (fun i -> Vec.dot scores[i] scores[i])
        let edge = (Weighted.Sorted(sizes, weights)).Quantile 0.8
        let first = sizes |> Array.map (fun size -> if size <= edge then 0.95 else 0.3)
        let shares, logLikelihood = List.fold (update id) (first, nan) [ 1..emSteps ]
        let narrow, total = fitted shares, Array.sum weights
        let sds = Vec.init d (Gaussian.sd narrow)

        let peak (k: int) : float =
            Vec.sumOver n (fun i ->
                if abs (columns[k][i] - narrow.Mean[k]) < 0.5 * sds[k] then
                    weights[i]
                else
                    0.0)
            / (total * (2.0 * Special.normalBelow 0.5 - 1.0))

        if Vec.smallest sds < narrowest then
            None
        else
            Some
                {
                    Narrow = narrow
                    Share = Vec.dot weights shares / Array.sum (Vec.pick complete reader.Weights)
                    HasPairs = has fewestForPairs
                    Count = Vec.dot shares shares
                    Peaks = Vec.init d peak
                    Gain =
                        lazy
                            (logLikelihood
                             - snd (List.fold (update atLeastNoise) (shares, nan) [ 1..emSteps ]))
                }

/// The factor by which each column's errors are too small: the sd of Efron's empirical null.
let inflation (nullValue: float option) (sample: Likelihood) : float[] =
    let refuse (why: string) : float[] =
        Require.reject "seInflation" $"It cannot be estimated, since {why}. Give it as a number."

    match nullValue, fit nullValue sample with
    | None, _ -> refuse "there is no null"
    | _, Some found when found.HasPairs && sample.TotalWeight >= leastRows ->
        let sds = Vec.init sample.Domain.Dimension (Gaussian.sd found.Narrow)

        if
            min found.Share (Vec.smallest found.Peaks) < leastShare
            || Vec.largestSize (Array.map2 (/) found.Narrow.Mean sds) > mostOffset
        then
            refuse "too few of the rows are null"
        else
            sds
    | _ -> refuse $"that takes {leastRows} complete rows whose z-scores vary"

/// The correlation of the columns' errors. None unless some direction has clearly less variance than independent
/// errors alone would give it: less than the Marchenko–Pastur edge, and by a likelihood ratio that noise does not
/// reach. Failing that, the contrasts together may show one correlation for all pairs, as a shared control gives.
let correlation (nullValue: float option) (sample: Likelihood) : float[][] option =
    let d = sample.Domain.Dimension

    let estimate (found: Cluster) : float[][] option =
        let covariance = covarianceOf found.Narrow
        let sds = Vec.init d (Gaussian.sd found.Narrow)

        let over (unit: int -> float) =
            covariance.MapIndexed(fun k l value -> value / (unit k * unit l))

        // Errors that are overstated are no sign of a correlation.
        let ceiling = over (fun k -> min 1.0 sds[k])
        let least = (ceiling.Evd Symmetricity.Symmetric).D.Diagonal().Minimum()

        // With effects in the narrow Gaussian, the least correlation under it is found by alternating projections.
        let project (matrix: Matrix<float>) (_: int) : Matrix<float> =
            let excess = (matrix - ceiling).Evd Symmetricity.Symmetric

            (matrix
             - excess.EigenVectors
               * excess.D.PointwiseMaximum 0.0
               * excess.EigenVectors.Transpose())
                .MapIndexed(fun k l value -> if k = l then 1.0 else value)

        if
            not found.HasPairs
            || sqrt (max 0.0 least) > 1.0 - (sqrt (float d) + 1.0) / sqrt found.Count
            || found.Gain.Value < leastGain + gainPerEntry * float (d * d)
        then
            let even =
                1.0 - (ceiling.Trace() - ceiling.RowSums().Sum() / float d) / float (d - 1)

            if
                even > leastEven
                && -log(1.0 - even) * sqrt (0.5 * found.Count * float (d - 1)) > neededOfEven
            then
                Some(Array.init d (fun k -> Vec.init d (fun l -> if k = l then 1.0 else shrinkage * even)))
            else
                None
        else
            let matrix =
                if Vec.dot sds sds <= pureNoise * float d then
                    over (Array.get sds)
                else
                    List.fold project (Matrix<float>.Build.DenseIdentity d) [ 1..emSteps ]

            let floor = min 0.0 ((matrix.Evd Symmetricity.Symmetric).D.Diagonal().Minimum())

            Some(
                Array.init d (fun k ->
                    Vec.init d (fun l ->
                        if k = l then
                            1.0
                        else
                            shrinkage * matrix[max k l, min k l] / (1.0 - floor)))
            )

    fit nullValue sample |> Option.bind estimate
