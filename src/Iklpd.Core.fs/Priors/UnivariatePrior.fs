namespace Iklpd

/// A prior for one parameter. All its masses together sum to 1.
type internal UnivariatePrior =
    {
        Link: Link
        /// Point masses at values of θ. If there is a null it is the first, and a trend may change its odds.
        Points: Component[]
        /// The components that a trend moves and scales.
        Bulk: Component[]
        /// Wide components for rows far from all others. They stay where they are.
        Tail: Component[]
        Trend: Trend
    }

module internal UnivariatePrior =
    let ofComponents (link: Link) (parts: Component[]) : UnivariatePrior =
        {
            Link = link
            Points = [||]
            Bulk = parts
            Tail = [||]
            Trend = Trend.none
        }

    /// The mixture of normal components of θ itself. A component with no width is a point mass.
    let ofNormals (parts: Component[]) : UnivariatePrior =
        let points, wide = parts |> Array.partition (fun part -> part.Width = 0.0)

        { ofComponents Link.identity wide with
            Points = points
        }

    /// The bulk and then the tail.
    let continuous (prior: UnivariatePrior) : Component[] = Array.append prior.Bulk prior.Tail

    /// The point masses, and then the continuous components.
    let parts (prior: UnivariatePrior) : Component[] =
        Array.append prior.Points (continuous prior)

    /// The prior as normal components of θ itself, if it has that form. A point mass is a component with no width.
    let asNormals (prior: UnivariatePrior) : Component[] option =
        match continuous prior with
        | parts when parts |> Array.exists (fun part -> part.IsUniform || not prior.Link.IsIdentity) -> None
        | parts -> Some(Array.append parts prior.Points)

    /// The density of the continuous part at θ. The prior must have no trend.
    let density (prior: UnivariatePrior) (theta: float) : float =
        let mixture = Component.density (continuous prior)

        let struct (top, sum) =
            mixture.Terms(prior.Link.Of theta, prior.Link.Of theta, Array.zeroCreate<float> mixture.Length)

        if exp top * sum > 0.0 then
            exp top * sum * prior.Link.Slope theta
        else
            0.0

    /// The mean and sd of the continuous part, if its link is a logarithm. They come from so far out in a wide
    /// component that quadrature would miss them.
    let momentsOnLog (prior: UnivariatePrior) : struct (float * float) voption =
        let link, parts = prior.Link, continuous prior

        let side, bound =
            if link.High = infinity then
                1.0, link.Low
            else
                -1.0, link.High

        let ofPart (part: Component) : float * float =
            let w = part.Width

            let logGain, relativeVariance =
                if part.IsUniform then
                    w + log (-Vec.expm1(-2.0 * w) / (2.0 * w)), w / tanh w - 1.0
                else
                    0.5 * w * w, Vec.expm1 (min 680.0 (w * w))

            let mean = link.Back(part.Centre + side * logGain)
            mean, abs (mean - bound) * sqrt relativeVariance

        if System.Double.IsFinite link.Low = System.Double.IsFinite link.High then
            ValueNone
        else
            ValueSome(
                Array.unzip (Array.map ofPart parts)
                ||> Weighted.moments (parts |> Array.map _.Mass)
            )

    /// Draws θ. The prior must have no trend.
    let sampler (prior: UnivariatePrior) : System.Random -> float =
        let all = parts prior
        let sums = all |> Array.scan (fun sum part -> sum + part.Mass) 0.0

        fun random ->
            match all[Seed.pick random sums] with
            | point when point.Width = 0.0 -> point.Centre
            | part when part.IsUniform -> prior.Link.Back(part.Centre + part.Width * (2.0 * random.NextDouble() - 1.0))
            | part -> prior.Link.Back(part.Centre + part.Width * Seed.gaussian random)

    /// The prior of a row with this adjustment.
    let adjusted (adjustment: Adjustment) (prior: UnivariatePrior) : UnivariatePrior =
        let odds = exp (System.Math.Clamp(adjustment.LogOdds, -30.0, 30.0))

        let rest =
            if prior.Points.Length = 0 then
                1.0
            else
                1.0 / (1.0 + prior.Points[0].Mass * (odds - 1.0))

        { prior with
            Points =
                prior.Points
                |> Array.mapi (fun j point ->
                    { point with
                        Mass = point.Mass * rest * (if j = 0 then odds else 1.0)
                    })
            Bulk = Adjustment.apply adjustment rest prior.Bulk
            Tail = Component.scaled rest prior.Tail
            Trend = Trend.none
        }

    /// The prior of a row at which every effect of the trend is 0.
    let typical (prior: UnivariatePrior) : UnivariatePrior = adjusted prior.Trend.Intercept prior

    /// The prior of each row, from its number and its size.
    let bind (covariates: (string * Covariate) list) (prior: UnivariatePrior) : int -> float -> UnivariatePrior =
        let adjustment = Trend.bind covariates prior.Trend
        fun row size -> adjusted (adjustment row size) prior
