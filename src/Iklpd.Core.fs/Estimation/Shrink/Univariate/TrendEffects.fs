/// A fitted trend as tables, so that a prior needs no knowledge of the functions that made it.
module internal Iklpd.TrendEffects

/// The effects of the terms that have a block. `errorFactor` multiplies the standard errors of the shifts.
let ofState (design: TrendDesign) (spread: float) (errorFactor: float) (state: TrendState) : Effect[] =
    let chosen = TrendSearch.chosenOf state.Blocks

    let effect (term: TrendTerm) : Effect =
        let count = term.Shares.Length

        let curve (aspect: Aspect) : float[] =
            let first = int aspect * design.Width + term.First

            Vec.init count (fun j ->
                Vec.sumOver term.Basis.Length (fun b -> state.Coefficients[first + b] * term.Basis[b][j]))

        let shifts, scales, odds =
            Vec.scale spread (curve Aspect.Centre), curve Aspect.Scale, curve Aspect.NullOdds

        let centred = term.Basis |> Array.map (Vec.centre term.Shares)

        let errorAt (j: int) : float =
            chosen
            |> Array.map (fun c ->
                if term.First <= c && c < term.First + centred.Length then
                    centred[c - term.First][j]
                else
                    0.0)
            |> Triangular.inverseForm state.Factor
            |> sqrt

        let struct (mean, sd) = Weighted.moments term.Shares shifts (Array.zeroCreate count)

        // A new category is a new draw from a law that only so many have shown, which Student's t allows for.
        let doubt =
            if term.Levels.IsCategories && count > 1 then
                let df = float (count - 1)

                sqrt ((df + 2.0) / df)
                * MathNet.Numerics.Distributions.StudentT.InvCDF(0.0, 1.0, df, 0.975)
                / 1.96
            else
                1.0

        {
            Covariate = term.Covariate
            Levels = term.Levels
            Values =
                Array.init count (fun j ->
                    {
                        Shift = shifts[j]
                        LogScale = scales[j]
                        LogOdds = odds[j]
                        Error = errorFactor * spread * errorAt j
                    })
            Unknown =
                { Adjustment.none with
                    Error = Special.hypot mean (doubt * sd)
                }
        }

    design.Terms
    |> Array.filter (fun term ->
        state.Blocks
        |> List.exists (fun block -> block.Term |> Option.exists (fun own -> own.First = term.First)))
    |> Array.map effect
