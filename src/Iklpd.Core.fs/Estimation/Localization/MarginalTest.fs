namespace Iklpd

/// A test of a prior by the rows' distribution function at some knots.
[<RequireQualifiedAccess>]
type internal MarginalTest =
    /// The last count of each cell but the last, and the rows in each cell.
    | Pearson of knots: float[] * counts: float[]
    /// Where the distribution function must lie at each knot.
    | Band of knots: float[] * lower: float[] * upper: float[]

    member this.Knots: float[] =
        match this with
        | Pearson(knots, _)
        | Band(knots, _, _) -> knots

module internal MarginalTest =
    /// Neighbouring counts are pooled until a cell has this many rows: one row in a cell that expects nearly none would
    /// reject by itself. With more distinct counts than the most cells, cells get equal shares.
    let private leastInCell = 2.0
    let private mostCells = 60

    /// With fewer rows, the χ² distribution is no guide.
    let private leastRows = 30.0

    /// A band at fewer knots accepts more, so intervals stay valid. With this many they are wider by about a hundredth.
    let private mostKnots = 2000

    /// The distinct observations in ascending order, and their frequencies.
    let private tabulate (x: float[]) (weights: float[]) : (float * float)[] =
        Array.zip x weights
        |> Array.groupBy fst
        |> Array.map (fun (value, rows) -> value, Array.sumBy snd rows)
        |> Array.sortBy fst

    let pearson (x: float[]) (weights: float[]) : MarginalTest =
        let table, n = tabulate x weights, Array.sum weights

        let least =
            max
                leastInCell
                (if table.Length > mostCells then
                     n / float mostCells
                 else
                     0.0)

        let add (cells: (float * float) list) (value: float, count: float) =
            match cells with
            | (_, held) :: earlier when held < least -> (value, held + count) :: earlier
            | _ -> (value, count) :: cells

        let cells =
            match Array.fold add [] table with
            | (last, few) :: (_, held) :: earlier when few < least -> (last, held + few) :: earlier
            | whole -> whole

        if n < leastRows || cells.Length < 2 then
            Require.reject
                "likelihood"
                $"Pearson's test needs {leastRows} rows or more, and two counts that occur twice."

        let lasts, counts = cells |> List.rev |> Array.ofList |> Array.unzip
        MarginalTest.Pearson(lasts[.. lasts.Length - 2], counts)

    /// The band of Dvoretzky, Kiefer and Wolfowitz, with Massart's constant. It holds for any number of rows. For rows
    /// of several laws it holds about their average, with e times the constant (Bretagnolle, 1980).
    let band (level: float, hasOneLaw: bool) (x: float[]) (weights: float[]) : MarginalTest =
        let (values, counts), n = Array.unzip (tabulate x weights), Array.sum weights

        let before, half =
            Array.scan (+) 0.0 counts |> Vec.scale (1.0 / n),
            sqrt ((log (2.0 / (1.0 - level)) + (if hasOneLaw then 0.0 else 1.0)) / (2.0 * n))

        let isKept (i: int) =
            i = 0
            || i = values.Length - 1
            || floor (before[i + 1] * float mostKnots) > floor (before[i] * float mostKnots)

        let kept = Vec.indicesWhere values.Length isKept

        if Vec.largest counts >= 2.0 * half * n then
            Require.reject "likelihood" "So many rows are equal that they are no sample of a continuous distribution."

        MarginalTest.Band(
            Vec.pick kept values,
            kept |> Array.map (fun i -> before[i + 1] - half),
            kept |> Array.map (fun i -> before[i] + half)
        )

    /// A band at every second knot. None for Pearson's test, which needs them all.
    let thinned (test: MarginalTest) : MarginalTest option =
        match test with
        | MarginalTest.Band(knots, lower, upper) when knots.Length > 1 ->
            let half = Vec.pick [| 0..2 .. knots.Length - 1 |]
            Some(MarginalTest.Band(half knots, half lower, half upper))
        | _ -> None
