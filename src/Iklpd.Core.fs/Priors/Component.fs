namespace Iklpd

/// A component of a prior for one parameter, on the scale of its link. One with no width is a point mass, at a value of
/// θ itself.
[<Struct>]
type internal Component =
    {
        Mass: float
        Centre: float
        /// The sd of a normal component, or half the length of a uniform one.
        Width: float
        IsUniform: bool
    }

module internal Component =
    /// Normal components with an sd of this share of their spacing add up to a density with no ripple to speak of.
    let private overlap = 0.55

    /// The trapezoid rule for a standard normal, in whole registers.
    let private scores = Vec.init 24 (fun n -> 0.44 * (float n - 11.5))
    let private heights = scores |> Array.map (fun z -> exp (-0.5 * z * z))

    let normal (mass: float) (centre: float) (sd: float) : Component =
        {
            Mass = mass
            Centre = centre
            Width = sd
            IsUniform = false
        }

    let point (mass: float) (at: float) : Component = normal mass at 0.0

    let uniform (mass: float) (low: float) (high: float) : Component =
        {
            Mass = mass
            Centre = 0.5 * low + 0.5 * high
            Width = 0.5 * high - 0.5 * low
            IsUniform = true
        }

    let scaled (factor: float) (parts: Component[]) : Component[] =
        let all = Array.copy parts

        for j in 0 .. all.Length - 1 do
            all[j] <-
                { all[j] with
                    Mass = factor * all[j].Mass
                }

        all

    let total (parts: Component[]) : float =
        Vec.sumOver parts.Length (fun j -> parts[j].Mass)

    let sd (part: Component) : float =
        if part.IsUniform then part.Width / sqrt 3.0 else part.Width

    /// The normal component with the mass, mean and variance of two. It starts from the heavier, to keep its digits.
    let pooled (one: Component) (other: Component) : Component =
        let struct (heavy, light) =
            if other.Mass > one.Mass then
                struct (other, one)
            else
                struct (one, other)

        if light.Mass > 0.0 then
            let mass, gap = heavy.Mass + light.Mass, light.Centre - heavy.Centre
            let most, rest = sqrt (heavy.Mass / mass), sqrt (light.Mass / mass)

            normal
                mass
                (heavy.Centre + light.Mass / mass * gap)
                (Special.hypot (most * Special.hypot (sd heavy) (rest * gap)) (rest * sd light))
        else
            normal heavy.Mass heavy.Centre (sd heavy)

    /// The same for a mixture of any number.
    let merged (parts: Component[]) : Component =
        Array.fold pooled (point 0.0 parts[0].Centre) parts

    let moments (parts: Component[]) : struct (float * float) =
        let all = merged parts
        struct (all.Centre, all.Width)

    /// Normal components at evenly spaced normal scores, which together have nearly a given quantile function.
    let atQuantiles (places: float[]) (quantile: float -> float) : Component[] =
        let at, half = Special.normalBelow >> quantile, 0.5 * (places[1] - places[0])

        let parts =
            places
            |> Array.map (fun z -> normal (exp (-0.5 * z * z)) (at z) (overlap * (at (z + half) - at (z - half))))

        scaled (1.0 / total parts) parts

    /// The mean and sd of θ under normal components on the scale of a link.
    let momentsOn (link: Link) (parts: Component[]) : struct (float * float) =
        if link.IsIdentity then
            moments parts
        else
            let each (value: Component -> int -> float) =
                Vec.init (parts.Length * scores.Length) (fun s -> value parts[s / scores.Length] (s % scores.Length))

            let thetas = each (fun part n -> part.Centre + scores[n] * part.Width)
            link.Bounds.Back(System.Span thetas)
            Weighted.moments (each (fun part n -> part.Mass * heights[n])) thetas [||]

    /// log ∫ exp(−((θ − x)/se)²/2) dG(θ), without the component's mass.
    let logAgainstNormal (x: float) (se: float) (part: Component) : float =
        if part.IsUniform then
            Special.LogRootTwoPi
            + Special.logNormalAverage ((x - part.Centre) / se) (part.Width / se)
        else
            let spread = Special.hypot se part.Width
            let z = (x - part.Centre) / spread
            log (se / spread) - 0.5 * z * z

    /// Normal components, for the kernels.
    let inLanes (parts: Component[]) : Kernels.NormalLaws =
        let lanes = Kernels.NormalLaws parts.Length

        for j in 0 .. parts.Length - 1 do
            lanes.Set(j, parts[j].Mass, parts[j].Centre, parts[j].Width)

        lanes

    let density (parts: Component[]) : Kernels.LawDensity =
        let density = Kernels.LawDensity parts.Length

        for j in 0 .. parts.Length - 1 do
            density.Set(j, parts[j].Mass, parts[j].Centre, parts[j].Width, parts[j].IsUniform)

        density
