/// x ~ Poisson(exposure·θ).
module internal Iklpd.Poisson

let family (counts: float[]) (exposure: PerRow) : Family =
    let rows = counts.Length
    let x = Family.column (nameof counts) 0 rows (Family.count "a count") counts

    // No exposure and no events is an empty cell of a table: it says nothing about θ, and is no error.
    let check (value: float) =
        if value = 0.0 && exposure.IsEach then
            None
        else
            Family.positive "an exposure" 1e100 value

    let exposures = Family.perRow (nameof exposure) 0 rows check exposure

    for i in 0 .. rows - 1 do
        if exposures[i] = 0.0 && x[i] > 0.0 then
            raise (DataException(nameof exposure, 0, i, $"the exposure is 0, but the count is {Require.show x[i]}"))

    let rates = Vec.init rows (fun i -> if x[i] = 0.0 then 0.0 else x[i] / exposures[i])

    let width =
        match exposures |> Array.filter (fun value -> value > 0.0) with
        | [||] -> Require.reject (nameof exposure) "Every exposure is 0."
        | positive -> 0.5 / sqrt (Family.typical positive)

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
    }
