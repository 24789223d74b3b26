namespace Iklpd

open System

/// How a prior differs for one row: u becomes Shift + exp(LogScale)·u + Error·N(0, 1).
[<Struct>]
type internal Adjustment =
    {
        Shift: float
        LogScale: float
        /// Added to the log-odds of the null.
        LogOdds: float
        /// The uncertainty of the shift.
        Error: float
    }

/// The values of a covariate at which an effect is tabulated.
[<RequireQualifiedAccess>]
type internal Levels =
    /// Ascending knots. The effect is linear between them, and constant beyond.
    | Knots of float[]
    /// Names in ordinal order.
    | Categories of string[]

/// One covariate's part of a trend.
type internal Effect =
    {
        /// None for the logarithm of the row's own size: its standard error, exposure or trials.
        Covariate: string option
        Levels: Levels
        Values: Adjustment[]
        /// The effect for a missing value, or a category that the fit did not see.
        Unknown: Adjustment
    }

/// An additive model of how a prior depends on what is known about a row.
type internal Trend =
    {
        Intercept: Adjustment
        Effects: Effect[]
    }

module internal Adjustment =
    let none: Adjustment =
        {
            Shift = 0.0
            LogScale = 0.0
            LogOdds = 0.0
            Error = 0.0
        }

    /// a + share·b. Errors add as those of independent terms.
    let add (a: Adjustment) (share: float) (b: Adjustment) : Adjustment =
        {
            Shift = a.Shift + share * b.Shift
            LogScale = a.LogScale + share * b.LogScale
            LogOdds = a.LogOdds + share * b.LogOdds
            Error = Special.hypot a.Error (sqrt share * b.Error)
        }

    let apply (adjustment: Adjustment) (factor: float) (parts: Component[]) : Component[] =
        let scale = exp adjustment.LogScale

        parts
        |> Array.map (fun part ->
            { part with
                Mass = factor * part.Mass
                Centre = adjustment.Shift + scale * part.Centre
                Width = Special.hypot (scale * part.Width) adjustment.Error
            })

module internal Levels =
    let count (levels: Levels) : int =
        match levels with
        | Levels.Knots knots -> knots.Length
        | Levels.Categories names -> names.Length

    /// The knot at or below a value, and the share of the way to the next. The place is negative for NaN.
    let among (knots: float[]) (value: float) : struct (int * float) =
        match Array.BinarySearch(knots, value) with
        | _ when Double.IsNaN value -> struct (-1, 0.0)
        | place when place >= 0 -> struct (place, 0.0)
        | place when ~~~place = 0 || ~~~place = knots.Length -> struct (max 0 (~~~place - 1), 0.0)
        | place -> struct (~~~place - 1, (value - knots[~~~place - 1]) / (knots[~~~place] - knots[~~~place - 1]))

    /// The level and share, as from `among`, of a row's value of a covariate, or of its size if there is no covariate.
    let locate (levels: Levels) (covariate: Covariate option) : int -> float -> struct (int * float) =
        match levels, covariate with
        | Levels.Knots knots, None -> fun _ size -> among knots (log size)
        | Levels.Knots knots, Some(Covariate.Numeric values) -> fun row _ -> among knots values[row]
        | Levels.Categories names, Some(Covariate.Categorical values) ->
            let find = Categories.finder names
            fun row _ -> struct (find values[row], 0.0)
        | _ -> invalidOp "The covariate is of the other kind."

module internal Trend =
    let none: Trend =
        {
            Intercept = Adjustment.none
            Effects = [||]
        }

    /// The same shift and scale for all rows.
    let constant (shift: float) (logScale: float) : Trend =
        { none with
            Intercept.Shift = shift
            Intercept.LogScale = logScale
        }

    /// A sentence for each effect. `sizeName` is what the family calls a row's size.
    let describe (sizeName: string) (trend: Trend) : string[] =
        let ofEffect (effect: Effect) : string =
            let aspects =
                [
                    "centre", _.Shift
                    "scale", _.LogScale
                    "share of nulls", (fun (value: Adjustment) -> value.LogOdds)
                ]
                |> List.filter (fun (_, part) -> effect.Values |> Array.exists (fun value -> part value <> 0.0))
                |> List.map fst

            let source =
                match effect.Covariate with
                | Some name -> $"'{name}'"
                | None -> sizeName

            let verb = if aspects.Length > 1 then "depend" else "depends"
            $"""the {String.concat " and the " aspects} {verb} on {source}"""

        Array.map ofEffect trend.Effects

    /// The adjustment of each row, from its number and its size.
    let bind (covariates: (string * Covariate) list) (trend: Trend) : int -> float -> Adjustment =
        let find (effect: Effect) (name: string) : Covariate =
            match List.tryFind (fst >> (=) name) covariates, effect.Levels with
            | Some(_, (Covariate.Numeric _ as found)), Levels.Knots _
            | Some(_, (Covariate.Categorical _ as found)), Levels.Categories _ -> found
            | _, levels ->
                let kind = if levels.IsKnots then "numeric" else "categorical"
                Require.reject "data" $"The prior depends on the {kind} covariate '{name}', which the rows do not have."

        let locators =
            trend.Effects
            |> Array.map (fun effect -> Levels.locate effect.Levels (effect.Covariate |> Option.map (find effect)))

        fun row size ->
            let mutable sum = trend.Intercept

            for e in 0 .. locators.Length - 1 do
                let effect = trend.Effects[e]
                let struct (place, share) = locators[e] row size
                sum <- Adjustment.add sum (1.0 - share) (if place < 0 then effect.Unknown else effect.Values[place])

                if share > 0.0 then
                    sum <- Adjustment.add sum share effect.Values[place + 1]

            sum
