namespace Iklpd.Flows

open Iklpd

/// The Gaussians that chains move by.
type internal Adaptation =
    {
        /// One for each mode.
        OfModes: ModeMixture
        /// One or more for each mode, which follow its shape.
        OfSlices: ModeMixture
        /// The coordinate along which each slice was cut off.
        Cuts: int list
    }

module internal Adaptation =
    /// For all modes together. Each costs a distance in every move.
    let private mostSlices = 24

    let ofModes (modes: ModeMixture) : Adaptation =
        {
            OfModes = modes
            OfSlices = modes
            Cuts = []
        }

    let private mixture (parts: (float * MultiNormal)[]) : ModeMixture =
        ModeMixture(Array.map snd parts, Array.map fst parts)

    /// Each mode's mass, Gaussian and slices, from the draws nearest to it.
    let refit (draws: WeightedDraws) (before: Adaptation) : Adaptation =
        let modes = before.OfModes
        let labels = modes.Nearest draws.Positions

        let ofMode (k: int) (part: MultiNormal) =
            let own = Vec.indicesWhere labels.Length (fun i -> labels[i] = k)
            let even, odd = own |> Array.partition (fun i -> i / draws.ChainLength % 2 = 0)
            let positions (places: int[]) = Vec.pick places draws.Positions

            let mass, normal =
                float own.Length / float labels.Length, MultiNormal.refit (positions even) (positions odd) part

            match Slices.cover (max 2 (mostSlices / modes.Parts.Length)) normal (positions own) with
            | [ _ ] -> (mass, normal), [| mass, normal |], []
            | slices ->
                (mass, normal),
                [| for slice in slices -> mass * slice.Portion, slice.Shape |],
                slices |> List.choose _.Along

        let whole, slices, cuts = Array.unzip3 (Array.mapi ofMode modes.Parts)

        {
            OfModes = mixture whole
            OfSlices = mixture (Array.concat slices)
            Cuts = List.concat cuts
        }
