/// A fitted trend as tables, so that a prior needs no knowledge of the functions that made it.
module internal Iklpd.TrendEffects

/// The effect of a categorical covariate, from each category's rows, its fitted adjustment and the error of its shift.
/// A shift holds each of its rows' own noise, so one of n rows keeps 1 − 1/n of it, and the doubt of a new category
/// takes the place of the rest, with the category's own distance from the others.
let ofCategories
    (covariate: string option, levels: Levels)
    (errorFactor: float)
    (counts: float[])
    (fitted: Adjustment[])
    : Effect =
    let struct (mean, sd) =
        Weighted.moments counts (fitted |> Array.map _.Shift) (fitted |> Array.map _.Error)

    // A new category is a new draw from a law that only so many have shown, which Student's t allows for.
    let df = float (fitted.Length - 1)

    let doubt =
        sqrt ((df + 2.0) / df)
        * MathNet.Numerics.Distributions.StudentT.InvCDF(0.0, 1.0, df, 0.975)
        / 1.96

    let ofCategory (count: float) (own: Adjustment) : Adjustment =
        let lost = 1.0 / max 1.0 count

        { own with
            Shift = own.Shift + lost * (mean - own.Shift)
            Error =
                Special.hypot (sqrt (1.0 - lost) * errorFactor * own.Error) (lost * Special.hypot sd (own.Shift - mean))
        }

    {
        Covariate = covariate
        Levels = levels
        Values = Array.map2 ofCategory counts fitted
        Unknown =
            { Adjustment.none with
                Error = Special.hypot mean (doubt * sd)
            }
    }

/// The effects of the terms that have a block, in a design of so many rows. `errorFactor` multiplies the standard
/// errors of the shifts.
let ofState (design: TrendDesign, rows: float) (spread: float) (errorFactor: float) (state: TrendState) : Effect[] =
    let chosen = TrendSearch.chosenOf state.Blocks

    let effect (term: TrendTerm) : Effect =
        let count = term.Shares.Length

        let curve (aspect: Aspect) : float[] =
            TrendDesign.curve (state.Coefficients, int aspect * design.Width) term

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

        let fitted (factor: float) : Adjustment[] =
            Array.init count (fun j ->
                {
                    Shift = shifts[j]
                    LogScale = scales[j]
                    LogOdds = odds[j]
                    Error = factor * spread * errorAt j
                })

        if term.Levels.IsCategories then
            ofCategories (term.Covariate, term.Levels) errorFactor (Vec.scale rows term.Shares) (fitted 1.0)
        else
            let struct (mean, sd) = Weighted.moments term.Shares shifts [||]

            {
                Covariate = term.Covariate
                Levels = term.Levels
                Values = fitted errorFactor
                Unknown =
                    { Adjustment.none with
                        Error = Special.hypot mean sd
                    }
            }

    design.Terms
    |> Array.filter (fun term ->
        state.Blocks
        |> List.exists (fun block -> block.Term |> Option.exists (fun own -> own.First = term.First)))
    |> Array.map effect
