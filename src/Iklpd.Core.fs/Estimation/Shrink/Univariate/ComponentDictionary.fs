/// Classes of priors that are all the mixtures of some fixed components.
module internal Iklpd.ComponentDictionary

/// A bump is at least half as wide as the distance within which this many rows lie. So a lone row cannot get a narrow
/// bump of its own, which would count it twice.
let private rowsPerBump = 6.0

/// Bumps are this many sds apart. Equal weights then ripple by less than a millionth.
let private bumpSpacing = 1.1

/// The sds of a scale mixture grow by this factor, as in ashr.
let private scaleRatio = sqrt 2.0

/// The most scales. They span nine orders of magnitude, and a wider range spaces them further apart.
let private mostScales = 64

/// A component that stands for less than this share of a row is left out of the prior.
let private leastRows = 1e-4

/// Gaussian bumps of one sd over all the residuals, and wider where those are sparse. The sequence is lazy, and may be
/// very long.
let bumps (problem: UnivariateProblem) (sd: float) : seq<Component> =
    let sorted = problem.Residuals
    let enough = min rowsPerBump (0.5 * sorted.Total)

    let widthAt (u: float) : float =
        let passed = sorted.WeightUpTo u

        [ 0.0; 0.5; 1.0 ]
        |> List.map (fun share ->
            let first = max 0.0 (min (sorted.Total - enough) (passed - share * enough))
            max (u - sorted.AtWeight first) (sorted.AtWeight(first + enough) - u))
        |> List.min
        |> fun reach -> max sd (0.5 * reach)

    let outwards (side: float) (last: float) : seq<Component> =
        sorted.Quantile 0.5
        |> Seq.unfold (fun u ->
            let next = u + side * bumpSpacing * widthAt u

            if side * (last - u) > 0.0 then
                Some(Component.normal 1.0 next (widthAt next), next)
            else
                None)

    seq {
        Component.normal 1.0 (sorted.Quantile 0.5) (widthAt (sorted.Quantile 0.5))
        yield! outwards -1.0 (sorted.Quantile 0.0)
        yield! outwards 1.0 (sorted.Quantile 1.0)
    }

/// Scales from `least` up to twice the largest distance from the mode that the rows' errors do not explain: ashr's
/// grid.
let scales (problem: UnivariateProblem) (mode: float) (least: float) : float[] =
    let excess =
        Vec.maxOver problem.Rows.Length (fun i ->
            let struct (estimate, error) = problem.Link.Place problem.Rows[i]
            let own = problem.Adjustments[i]
            let distance = abs (estimate - own.Shift - exp own.LogScale * mode)

            if distance > error then
                sqrt (distance - error) * sqrt (distance + error) * exp -own.LogScale
            else
                0.0)

    let most =
        if excess > 0.0 then
            max least (2.0 * excess)
        else
            8.0 * least

    let ratio = max scaleRatio ((most / least) ** (1.0 / float mostScales))
    let steps = int (ceil (log (most / least) / log ratio))
    Vec.init (steps + 1) (fun j -> most * ratio ** float (j - steps))

/// The best mixture of the null, the tail, the components and some points. The null and all the others have the given
/// pseudo-counts.
/// Without `folds`, nothing is held out.
let fit
    (problem: UnivariateProblem)
    (folds: float[][])
    (nullCount: float, componentCount: float)
    (points: float[])
    (name: string)
    (parts: Component[])
    : UnivariateCandidate =
    problem.Context.Begin name
    let others = parts.Length + points.Length

    let columns =
        [|
            if problem.Context.Null.IsSome then
                0, nullCount
            if problem.Tail.Length > 0 then
                1, PseudoCount.Tail
            for j in 0 .. others - 1 do
                j + 2, componentCount / float others
        |]

    let places, counts = Array.unzip columns

    let matrix =
        ComponentMatrix(
            problem.Context,
            problem.Rows.Length,
            places.Length,
            UnivariateProblem.logs problem parts points >> Vec.pick places
        )

    let whole =
        MixtureWeights.fit problem.Context Kernels.Shards.Alone matrix counts problem.Weights

    let weights = Vec.scatter (others + 2) 0.0 places whole.Weights

    let bulk =
        parts
        |> Array.mapi (fun j part -> { part with Mass = weights[j + 2] })
        |> Array.filter (fun part -> part.Mass * max 1.0 problem.Residuals.Total > leastRows)

    let ofPoints = Array.map2 Component.point weights[parts.Length + 2 ..] points

    let rest =
        1.0
        / (weights[0] + weights[1] + Component.total bulk + Component.total ofPoints)

    {
        Name = name
        Prior =
            UnivariateProblem.prior
                problem
                (rest * weights[0])
                (rest * weights[1])
                (Component.scaled rest bulk)
                (Component.scaled rest ofPoints)
        HeldOut = problem.Context.Init(folds.Length, 1, Array.get folds >> whole.HeldOut)
        Converged = whole.Converged
    }
