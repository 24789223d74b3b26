/// Says in words when rows that are simulated from a fit do not look like its own.
module internal Iklpd.Misfit

/// The comparison takes this many rows and columns, and draws about this many new rows for each unit of weight.
let private mostRows, mostColumns, replicates = 2000, 4, 6.0

/// No row is drawn more often than this.
let private mostReplicates = 400.0

/// Fewer rows show no misfit but a gross one, which the tails absorb.
let private leastWeight = 50.0

/// The Kolmogorov distance must pass this over the root of the rows' number, which noise does once in ten thousand
/// times, and must be this large to matter.
let private significant, material = 2.4, 0.05

/// Sizes whose logarithms differ by less than this are equal but for rounding.
let private sameSize = 1e-9

/// For each row and each of its first x columns, so many new values as a prior would produce them.
let replicate
    (simulation: Simulation, prior: Prior)
    (data: Dataset)
    (columns: int, count: int -> int)
    (random: System.Random)
    : float[][][] =
    let reader = data.Likelihood.Rows.Reader
    let priorOf = prior.Bind(data.Covariates, reader)

    Array.init data.Likelihood.RowCount (fun i ->
        let draw = simulation.Draw(reader.Columns i)

        let rows =
            (priorOf i).Draws(count i, random) |> Array.map (fun theta -> draw theta random)

        Array.init columns (fun k -> Vec.init rows.Length (fun r -> rows[r][k])))

/// Compares all rows, the noisier ones and the more precise ones with their replicates, column by column.
let warnings (seed: int) (prior: Prior) (names: string[]) (data: Dataset) : Warning list =
    let family = data.Likelihood.Family

    let check (simulation: Simulation) (sample: Dataset) : Warning option =
        let reader, n, columns =
            sample.Likelihood.Rows.Reader, sample.Likelihood.RowCount, min mostColumns family.ColumnCount

        let counts =
            reader.Weights
            |> Array.map (fun weight -> int (System.Math.Clamp(replicates * weight, replicates, mostReplicates)))

        let drawn =
            replicate (simulation, prior) sample (columns, Array.get counts) (Seed.stream seed 16)

        let observed (k: int) (i: int) =
            simulation.Observed (reader.Columns i) k

        let differs (k: int) (rows: int[]) : bool =
            let values, weights = Array.map (observed k) rows, Vec.pick rows reader.Weights
            let own = Weighted.Sorted(values, weights)

            let expected =
                Weighted.Sorted(
                    rows |> Array.collect (fun i -> drawn[i][k]),
                    rows
                    |> Array.collect (fun i -> Array.create counts[i] (reader.Weights[i] / float counts[i]))
                )

            // Half of a tie counts, since rounded values tie where their replicates do not.
            let gap (value: float) =
                own.WeightUpTo value - expected.WeightUpTo value

            let distance =
                Vec.maxOver rows.Length (fun r -> 0.5 * abs (gap values[r] + gap (System.Math.BitDecrement values[r])))
                / own.Total

            let size = min own.Total (float (Array.sumBy (Array.get counts) rows) / replicates)

            size >= leastWeight && distance > max material (significant / sqrt size)

        let ofColumn (k: int) : Warning option =
            let rows = Vec.indicesWhere n (observed k >> System.Double.IsFinite)
            let logSize (i: int) = log (reader.Size(i, k))
            let middle = Array.sumBy logSize rows / float rows.Length
            let small, large = rows |> Array.partition (fun i -> logSize i < middle - sameSize)

            if List.exists (differs k) [ rows; small; large ] then
                $"the fit does not reproduce '{names[k]}', so its answers may not hold. Check the errors and family."
                + (if family.IsLocation && small.Length > 0 && large.Length > 0 then
                       " If the truth depends on errors that were not computed from x, give those as a covariate."
                   else
                       "")
                |> fun problem -> Some(Warning("misfit", problem))
            else
                None

        Seq.tryPick ofColumn (seq { 0 .. columns - 1 })

    match family.Simulation with
    | Some own when own.IsCensored.IsNone && data.Likelihood.TotalWeight >= leastWeight ->
        Option.toList (check own (Excerpt.sample mostRows (Seed.stream seed 15) data))
    | _ -> []
