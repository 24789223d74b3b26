/// From a chosen shape to a joint prior that allows for its own error.
module internal Iklpd.FactorPrior

open Iklpd.Kernels

/// EM's gain for each row at which the last fit stops, and its most steps.
let private effort = 1e-5, 1000

/// Each of a few Gaussians is offered at these scales, as in mashr. They stay if each that is used gains this much.
let private scales = [| 0.5; 1.0; 2.0; 4.0 |]
let private mostScaled = 8
let private gainPerScale = 3.0

/// A Gaussian that stands for less than this share of a row is left out.
let private leastRows = 0.02

/// A fitted mean or loading has taken its variance out of the residuals, and the truth differs from it by as much again.
let private errorFactor = 2.0

/// A coordinate may be exactly null in a Gaussian unless its χ² passes this many times the 99.9% point. The χ² takes the
/// factors as known, and so is too large.
let private nullMargin = 1.5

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
        let factor = FactorEm.precisionFactor sums (first, shape.Rank) [| k |]

        let own =
            Vec.init terms (fun a -> t[first + a][k] - (if first + a = 0 then origin[k] else 0.0))

        let size =
            Vec.sumOver terms (fun b -> pown (Vec.sumOver terms (fun a -> factor[a * terms + b] * own[a])) 2)

        Vec.sumOver terms (fun a -> Triangular.inverseForm factor (Vec.scatter terms 0.0 [| a |] [| 1.0 |])),
        size < limit)

/// Where a coordinate could be exactly null, half of the Gaussian's mass says that it is. The rows cannot tell the two
/// apart, so neither a sign nor an exact null is then claimed.
let private withNullTwin (pins: float[]) (mass: float, gaussian: Gaussian) : (float * Gaussian) list =
    if Array.forall System.Double.IsNaN pins then
        [ mass, gaussian ]
    else
        [ 0.5 * mass, gaussian; 0.5 * mass, Gaussian.pinned pins gaussian ]

/// The weights of the background and of each Gaussian at each scale, by the convex problem.
let private weigh
    (work: Work)
    (rows: JointRows)
    (weights: float[])
    (background: Background)
    (isPlain: bool)
    (gaussians: Gaussian[])
    =
    let offered =
        if isPlain || gaussians.Length > mostScaled then
            [| 1.0 |]
        else
            scales

    let parts = Array.allPairs (Array.init gaussians.Length id) offered

    let groups =
        parts
        |> Array.map (fun (j, scale) -> [| 1.0, Gaussian.scaled scale gaussians[j] |])

    let logs, first =
        JointRows.logs work rows background.Groups groups, background.Counts.Length

    let solve (isOffered: float -> bool) =
        let used = Vec.indicesWhere parts.Length (fun p -> isOffered (snd parts[p]))
        let columns = Array.append (Array.init first id) (used |> Array.map ((+) first))
        let matrix = ComponentMatrix(logs |> Array.map (Vec.pick columns))

        let counts =
            Array.append background.Counts (used |> Array.map (fun p -> if snd parts[p] = 1.0 then 0.5 else 0.0))

        let found = MixtureWeights.solve work.Token matrix counts None weights

        let inUse =
            found.Weights |> Array.filter (fun weight -> weight * Array.sum weights > 1.0)

        Vec.dot weights (matrix.LogMix found.Weights)
        - gainPerScale * float inUse.Length,
        found.Weights[.. first - 1],
        Array.zip (used |> Array.map (Array.get parts)) found.Weights[first..],
        found.Converged

    [
        solve ((=) 1.0)
        if offered.Length > 1 then
            solve (fun _ -> true)
    ]
    |> List.maxBy (fun (score, _, _, _) -> score)

/// Refits a candidate to all the rows. Also says whether that converged.
let create
    (work: Work)
    (rows: JointRows)
    (weights: float[])
    (background: Background, isPlain: bool)
    (trends: Trend[])
    (candidate: FactorCandidate)
    : JointPrior * bool =
    work.Begin "fitting the chosen prior to all rows"
    let shape, d, total = candidate.Tried, rows.Dimension, Array.sum weights

    let set =
        {
            Tiles = JointRows.tiled work rows (Subset.ofWeights weights)
            Weights = weights
            Background = ComponentMatrix(JointRows.logs work rows background.Groups [||])
        }

    let mixture, isStill =
        FactorEm.fit work rows.Layout background.Counts effort shape set candidate.Mixture

    let sums, nulls =
        FactorEm.sums set mixture, Array.create d (defaultArg work.Null nan)

    let atNull (gaussian: Gaussian) =
        if shape.IsCentred then
            { gaussian with Mean = nulls }
        else
            gaussian

    let fitted =
        mixture.Components
        |> Array.map (fun t -> atNull (inDataUnits rows t mixture.Residual))

    let _, ofBackground, ofParts, isSolved =
        weigh work rows weights background isPlain fitted

    let bulk ((j, scale): int * float, mass: float) : (float * Gaussian) list =
        let errors, couldBeNull =
            Array.unzip (uncertainty shape (JointRows.standardised rows nulls) sums[j] mixture.Components[j])

        let variances = Vec.init d (fun k -> mixture.Residual[k] + errorFactor * errors[k])

        let pins =
            Vec.init d (fun k ->
                if couldBeNull[k] && trends[k].Effects.Length = 0 then
                    nulls[k]
                else
                    nan)

        withNullTwin pins (mass, Gaussian.scaled scale (atNull (inDataUnits rows mixture.Components[j] variances)))

    let spread (b: int) =
        background.Groups[b]
        |> Array.map (fun (share, part) -> share * ofBackground[b], part)

    let last = ofBackground.Length - 1

    let staying =
        [|
            for b in 0 .. last - 1 do
                if b = 0 || ofBackground[b] * total > leastRows then
                    yield! spread b
        |]

    let moving =
        [|
            for part in ofParts do
                if snd part * max 1.0 total > leastRows then
                    yield! bulk part
        |]

    let tail = if isPlain then [||] else spread last
    let sum = Array.concat [ staying; moving; tail ] |> Array.sumBy fst

    let scaled (parts: (float * Gaussian)[]) =
        parts |> Array.map (fun (mass, part) -> mass / sum, part)

    {
        Fixed = scaled staying
        Bulk = scaled moving
        Tail = scaled tail
        Trends = trends
    },
    isStill && isSolved
