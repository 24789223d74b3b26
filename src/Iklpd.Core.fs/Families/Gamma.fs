/// x ~ Gamma with a known shape and mean θ. A scaled χ² with ν degrees of freedom has shape ν/2.
module internal Iklpd.Gamma

let family (name: string) (x: float[]) (argument: string, what: string, toShape: float) (given: PerRow) : Family =
    let rows = x.Length

    let values =
        Family.column (nameof x) 0 rows (Family.orMissing (Family.positive "an observation" 1e130)) x

    let shapes =
        Family.perRow argument 0 rows (Family.positive what 1e15) given
        |> Vec.scale toShape

    let cells = Family.fillMissing [| values; shapes |]
    let width = 1.0 / sqrt (max 0.25 (Family.typical shapes))

    {
        Name = name
        Domain = Domain([| 1e-140 |], [| infinity |])
        Axes = [| Logarithmic |]
        Widths = [| width |]
        Columns = [| values; shapes |]
        BestPoints = [| values |]
        BestLog = fun i -> Family.bestCountLog shapes[i] + log (shapes[i] / values[i])
        Density = fun simd -> simd.Gamma()
        Seeds = Family.noSeeds 1
        Geometry = Some(Family.countGeometry values width (Vec.largest shapes))
        Cells = cells
        IsDiscrete = false
    }
