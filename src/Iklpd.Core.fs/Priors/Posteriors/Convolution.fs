/// Sums of independent variables that are mixtures of normals.
module internal Iklpd.Convolution

/// Components are merged if their centres agree to this share of an sd, and their sds to this share of themselves.
let private resolution = 0.2

/// Components lighter than this are dropped.
let private negligible = 1e-13

/// Few sums have more components than this after merging; point masses of many coordinates may, and are merged further.
let private mostComponents = 3000

let rec private thinned (blur: float) (parts: Component[]) : Component[] =
    let key (part: Component) =
        if max part.Width blur = 0.0 then
            struct (-infinity, part.Centre)
        else
            let level = round (log (max part.Width blur) / resolution)
            struct (level, round (part.Centre / (resolution * exp (resolution * level))))

    match parts |> Array.groupBy key |> Array.map (snd >> Component.merged) with
    | merged when merged.Length <= mostComponents -> merged
    | merged ->
        let struct (_, sd) = Component.moments merged
        thinned (max (2.0 * blur) (0.01 * sd)) merged

/// The distribution of Σ weights_k θ_k. Its mean and variance are exact; its shape is, for up to two coordinates.
let contrast (marginals: MixedMarginal[]) (weights: float[]) (nullValue: float) : IMarginal =
    let add (sofar: Component[]) (k: int) : Component[] =
        let own = marginals[k].Pieces

        [|
            for a in
                (if sofar.Length > own.Length + 64 then
                     thinned 0.0 sofar
                 else
                     sofar) do
                for b in own do
                    if a.Mass * b.Mass > negligible then
                        Component.normal
                            (a.Mass * b.Mass)
                            (a.Centre + weights[k] * (b.Centre - nullValue))
                            (Special.hypot a.Width (weights[k] * b.Width))
        |]

    let parts =
        Vec.indicesWhere weights.Length (fun k -> weights[k] <> 0.0)
        |> Array.fold add [| Component.point 1.0 (Contrast.ofNull nullValue weights) |]

    MixedMarginal.OfComponents(Component.scaled (1.0 / Component.total parts) parts)
