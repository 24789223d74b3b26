/// x ~ Binomial(trials, θ).
module internal Iklpd.Binomial

let family (successes: float[]) (trials: PerRow) : Family =
    let rows = successes.Length

    let x =
        Family.column (nameof successes) 0 rows (Family.orMissing (Family.count "a number of successes")) successes

    let n =
        Family.perRow (nameof trials) 0 rows (Family.count "a number of trials") trials

    for i in 0 .. rows - 1 do
        if x[i] > n[i] then
            let problem =
                $"{Require.show x[i]} successes are more than the {Require.show n[i]} trials"

            raise (DataException(nameof successes, 0, i, problem))
        elif n[i] = 0.0 then
            n[i] <- nan

    let cells = Family.fillMissing [| x; n |]
    let shares = Vec.init rows (fun i -> x[i] / n[i])
    let width = 0.5 / sqrt (Family.typical n)

    {
        Name = "binomial"
        Domain = Domain([| 0.0 |], [| 1.0 |])
        Axes = [| Arcsine |]
        Widths = [| width |]
        Columns = [| x; n |]
        BestPoints = [| shares |]
        BestLog =
            fun i ->
                Family.bestCountLog x[i] + Family.bestCountLog (n[i] - x[i])
                - Family.bestCountLog n[i]
        Density = fun simd -> simd.Binomial()
        Seeds = Family.noSeeds 1
        Geometry = Some(Family.countGeometry shares width (Vec.maxOver rows (fun i -> min x[i] (n[i] - x[i]))))
        Cells = cells
        IsDiscrete = false
    }
