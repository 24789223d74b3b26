namespace Iklpd

/// A continuous component of a prior for one parameter, on the scale of its link.
[<Struct>]
type internal Component =
    {
        Mass: float
        Centre: float
        /// The sd of a normal law, or half the length of a uniform one.
        Width: float
        IsUniform: bool
    }

module internal Component =
    let normal (mass: float) (centre: float) (sd: float) : Component =
        {
            Mass = mass
            Centre = centre
            Width = sd
            IsUniform = false
        }

    let uniform (mass: float) (low: float) (high: float) : Component =
        {
            Mass = mass
            Centre = 0.5 * low + 0.5 * high
            Width = 0.5 * high - 0.5 * low
            IsUniform = true
        }

    let scaled (factor: float) (laws: Component[]) : Component[] =
        laws |> Array.map (fun law -> { law with Mass = factor * law.Mass })

    let total (laws: Component[]) : float =
        Vec.sumOver laws.Length (fun j -> laws[j].Mass)

    let sd (law: Component) : float =
        if law.IsUniform then law.Width / sqrt 3.0 else law.Width

    /// The mean and sd of their mixture.
    let moments (laws: Component[]) : struct (float * float) =
        Weighted.moments
            (Vec.init laws.Length (fun j -> laws[j].Mass))
            (Vec.init laws.Length (fun j -> laws[j].Centre))
            (Vec.init laws.Length (fun j -> sd laws[j]))

    /// The normal law with the mass, mean and variance of their mixture.
    let merged (laws: Component[]) : Component =
        let struct (mean, sd) = moments laws
        normal (total laws) mean sd

    /// log ∫ exp(−((θ − x)/se)²/2) dlaw(θ), without the law's mass.
    let logAgainstNormal (x: float) (se: float) (law: Component) : float =
        if law.IsUniform then
            Special.LogRootTwoPi
            + Special.logNormalAverage ((x - law.Centre) / se) (law.Width / se)
        else
            let spread = Special.hypot se law.Width
            let z = (x - law.Centre) / spread
            log (se / spread) - 0.5 * z * z

    /// Two sets of normal laws together, for the kernels.
    let inLanes (first: Component[]) (second: Component[]) : Kernels.NormalLaws =
        let lanes = Kernels.NormalLaws(first.Length + second.Length)

        for j in 0 .. lanes.Count - 1 do
            let law =
                if j < first.Length then
                    first[j]
                else
                    second[j - first.Length]

            lanes.Set(j, law.Mass, law.Centre, law.Width)

        lanes

    let density (laws: Component[]) : Kernels.LawDensity =
        let density = Kernels.LawDensity laws.Length

        for j in 0 .. laws.Length - 1 do
            density.Set(j, laws[j].Mass, laws[j].Centre, laws[j].Width, laws[j].IsUniform)

        density
