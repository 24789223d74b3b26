/// x ~ Poisson(exposure·θ), as it is or given that x ≥ 1.
module internal Iklpd.Poisson

let private read (check: float -> string option) (counts: float[]) (exposure: PerRow) : float[] * float[] * Cells =
    let rows = counts.Length
    let x = Family.column (nameof counts) 0 rows (Family.orMissing check) counts

    // No exposure and no events is an empty cell of a table: it says nothing about θ, and is no error.
    let checkExposure (value: float) =
        if value = 0.0 && exposure.IsEach then
            None
        else
            Family.positive "an exposure" 1e100 value

    let exposures = Family.perRow (nameof exposure) 0 rows checkExposure exposure

    for i in 0 .. rows - 1 do
        if exposures[i] = 0.0 && x[i] > 0.0 then
            raise (DataException(nameof exposure, 0, i, $"the exposure is 0, but the count is {Require.show x[i]}"))
        elif exposures[i] = 0.0 then
            exposures[i] <- nan

    x, exposures, Family.fillMissing [| x; exposures |]

/// From each row's best mean.
let private ofMeans (x: float[]) (means: float[]) (exposures: float[]) (cells: Cells) : Family =
    let rates, width =
        Array.map2 (/) means exposures, 0.5 / sqrt (Family.typical exposures)

    {
        Name = "poisson"
        Domain = Domain([| 0.0 |], [| infinity |])
        Axes = [| SquareRoot |]
        Widths = [| width |]
        Columns = [| x; exposures |]
        BestPoints = [| rates |]
        BestLog = fun i -> Family.bestCountLog x[i]
        Density = fun simd -> simd.Poisson()
        Seeds = Family.noSeeds 1
        Geometry = Some(Family.countGeometry rates width (Vec.largest x))
        Cells = cells
        IsDiscrete = false
    }

let family (counts: float[]) (exposure: PerRow) : Family =
    let x, exposures, cells = read (Family.count "a count") counts exposure
    ofMeans x x exposures cells

let truncated (counts: float[]) (exposure: PerRow) : Family =
    let check (count: float) =
        if count = 0.0 then
            Some "a zero-truncated count must be at least 1"
        else
            Family.count "a count" count

    let x, exposures, cells = read check counts exposure

    // The best μ solves μ = x(1 − e^−μ). Newton's method falls to it from x.
    let bestMean (count: float) =
        let improve (mean: float) (_: int) =
            mean - (mean + count * Vec.expm1 -mean) / (1.0 - count * exp -mean)

        if count = 1.0 then 0.0
        elif count > 45.0 then count
        else List.fold improve count [ 1..7 ]

    let means = Array.map bestMean x

    // log[Poisson(x − 1; μ)/Poisson(x − 1; x − 1)·x] at the best μ, where the truncated mean is x.
    let top (i: int) =
        let beyond = x[i] - 1.0

        if beyond = 0.0 then
            0.0
        else
            beyond * Vec.log1p ((means[i] - beyond) / beyond)
            + (beyond - means[i])
            + log x[i]

    let tops = Vec.init x.Length top

    { ofMeans x means exposures cells with
        Name = "truncated-poisson"
        Columns =
            [|
                x |> Array.map (fun count -> count - 1.0)
                exposures
                means
                Vec.scale -1.0 tops
            |]
        BestLog = fun i -> Family.bestCountLog (x[i] - 1.0) + tops[i] - log x[i]
        Density = fun simd -> simd.TruncatedPoisson()
    }
