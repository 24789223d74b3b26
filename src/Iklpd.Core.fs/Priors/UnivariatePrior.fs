namespace Iklpd

/// A point mass.
[<Struct>]
type internal Point = { Share: float; At: float }

/// A prior for one parameter. All its masses together sum to 1.
type internal UnivariatePrior =
    {
        Link: Link
        /// At values of θ. If there is a null it is the first, and a trend may change its odds.
        Points: Point[]
        /// The laws that a trend moves and scales.
        Bulk: Component[]
        /// Wide laws for rows far from all others. They stay where they are.
        Tail: Component[]
        Trend: Trend
    }

module internal UnivariatePrior =
    let ofComponents (link: Link) (laws: Component[]) : UnivariatePrior =
        {
            Link = link
            Points = [||]
            Bulk = laws
            Tail = [||]
            Trend = Trend.none
        }

    /// The prior of a row with this adjustment.
    let adjusted (adjustment: Adjustment) (prior: UnivariatePrior) : UnivariatePrior =
        let odds = exp (System.Math.Clamp(adjustment.LogOdds, -30.0, 30.0))

        let rest =
            if prior.Points.Length = 0 then
                1.0
            else
                1.0 / (1.0 + prior.Points[0].Share * (odds - 1.0))

        { prior with
            Points =
                prior.Points
                |> Array.mapi (fun j point ->
                    { point with
                        Share = point.Share * rest * (if j = 0 then odds else 1.0)
                    })
            Bulk = Adjustment.apply adjustment rest prior.Bulk
            Tail = Component.scaled rest prior.Tail
            Trend = Trend.none
        }

    /// The prior of each row, from its number and its size.
    let bind (covariates: (string * Covariate) list) (prior: UnivariatePrior) : int -> float -> UnivariatePrior =
        if prior.Trend.Effects.Length = 0 then
            let same = adjusted prior.Trend.Intercept prior
            fun _ _ -> same
        else
            let adjustment = Trend.bind covariates prior.Trend
            fun row size -> adjusted (adjustment row size) prior
