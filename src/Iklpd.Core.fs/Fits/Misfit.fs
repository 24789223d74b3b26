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

/// Compares all rows, the noisier ones and the more precise ones with their replicates, column by column.
let warnings (seed: int) (prior: Prior) (names: string[]) (data: Dataset) : Warning list =
    let family = data.Likelihood.Family

    let check (simulation: Simulation) (sample: Dataset) : Warning option =
        let reader, random = sample.Likelihood.Rows.Reader, Seed.stream seed 16
        let n, priorOf = sample.Likelihood.RowCount, prior.Bind(sample.Covariates, reader)

        let counts =
            reader.Weights
            |> Array.map (fun weight -> int (System.Math.Clamp(replicates * weight, replicates, mostReplicates)))

        let firsts = Array.scan (+) 0 counts

        let common =
            if prior.HasTrend then
                [||]
            else
                prior.Draws(Array.last firsts, random)

        let drawn =
            Array.init n (fun i ->
                let draw = simulation.Draw(reader.Columns i)

                (if prior.HasTrend then
                     (priorOf i).Draws(counts[i], random)
                 else
                     Array.sub common firsts[i] counts[i])
                |> Array.map (fun theta -> draw theta random))

        let observed (k: int) (i: int) =
            simulation.Observed (reader.Columns i) k

        let differs (k: int) (rows: int[]) : bool =
            let values, weights = Array.map (observed k) rows, Vec.pick rows reader.Weights
            let own = Weighted.Sorted(values, weights)

            let expected =
                Weighted.Sorted(
                    rows |> Array.collect (fun i -> drawn[i] |> Array.map (fun x -> x[k])),
                    rows
                    |> Array.collect (fun i -> Array.create counts[i] (reader.Weights[i] / float counts[i]))
                )

            let distance =
                Vec.maxOver rows.Length (fun r -> abs (own.WeightUpTo values[r] - expected.WeightUpTo values[r]))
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

        Seq.tryPick ofColumn (seq { 0 .. min mostColumns family.ColumnCount - 1 })

    match family.Simulation with
    | Some own when own.IsCensored.IsNone && data.Likelihood.TotalWeight >= leastWeight ->
        Option.toList (check own (Excerpt.sample mostRows (Seed.stream seed 15) data))
    | _ -> []
