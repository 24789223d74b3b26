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
        /// The coordinates that windows follow. For each mode, the windows' masses and Gaussians.
        Windows: (int * (float * MultiNormal)[] list) list
        /// Whether paths use the windows too. A narrow one holds a path back, so they do only in a curve or a neck.
        IsLocal: bool
    }

module internal Adaptation =
    /// For all modes together. Each costs a distance in every move.
    let private mostSlices = 24

    /// A mode with fewer gradients keeps its Gaussian.
    let private leastGradients = 8

    /// The share of the jumps that come from the search's own fits.
    let private searchShare = 0.25

    let ofModes (modes: ModeMixture) : Adaptation =
        {
            OfModes = modes
            OfSlices = modes
            Cuts = []
            Windows = []
            IsLocal = false
        }

    let private mixture (parts: (float * MultiNormal)[]) : ModeMixture =
        ModeMixture(Array.map snd parts, Array.map fst parts)

    /// A refit is noisy unless it has many draws for each dimension, so it must do better by this many times d/n.
    let private refitMargin = 2.0

    /// The refit, if it lowers the variance of log(π/q) at draws that it has not seen.
    let private refitted (seen: ChainState[], unseen: ChainState[]) (old: MultiNormal) : MultiNormal =
        let misfit (normal: MultiNormal) =
            unseen
            |> Array.map (fun state -> state.LogTarget + 0.5 * MultiNormal.squaredDistance normal state.Position)
            |> Vec.variance (Vec.even unseen.Length)

        let fitted =
            MultiNormal.refit (seen |> Array.map _.Position) (seen |> Array.map _.Gradient) old

        if
            misfit fitted
            * (1.0 + refitMargin * float old.Location.Length / float seen.Length)
                <
                misfit old
        then
            fitted
        else
            old

    /// Each mode's mass, Gaussian and slices, from the draws nearest to it.
    let refit (states: ChainState[]) (before: Adaptation) : Adaptation =
        let modes = before.OfModes
        let labels = modes.Nearest(Array.map _.Position states)

        let ofMode (k: int) (part: MultiNormal) =
            let own = Vec.pick (Vec.indicesWhere labels.Length (fun i -> labels[i] = k)) states

            let mass, known =
                float own.Length / float labels.Length,
                own
                |> Array.filter (fun state -> state.Gradient.Length > 0 && Vec.allFinite state.Gradient)

            let normal =
                if known.Length < leastGradients then
                    part
                else
                    refitted (Array.splitAt (known.Length * 3 / 4) known) part

            let slices =
                Slices.cover (max 2 (mostSlices / modes.Parts.Length)) normal (Array.map _.Position own)

            (mass, (if slices.Length = 1 then slices.Head.Shape else normal)),
            [| for slice in slices -> mass * slice.Portion, slice.Shape |],
            slices |> List.choose _.Along

        let whole, slices, cuts = Array.unzip3 (Array.mapi ofMode modes.Parts)

        { before with
            OfModes = mixture whole
            OfSlices = mixture (Array.concat slices)
            Cuts = List.concat cuts
        }

    /// The kernel that moves by these Gaussians, and by the search's own for what the chains have not yet seen.
    let kernel (search: ModeMixture) (isCareful: bool) (stepSize: float) (adapted: Adaptation) : Kernel =
        let share (factor: float) (own: ModeMixture) =
            Array.zip (Vec.scale factor own.Masses) own.Parts

        let windows =
            [
                for k, ofModes in adapted.Windows do
                    for some in ofModes -> k, some
            ]

        let own =
            Array.append
                (share 1.0 adapted.OfSlices)
                (if search.Parts.Length > 1 then
                     share searchShare search
                 else
                     [||])

        { Moves.kernel
              (mixture (
                  if adapted.IsLocal then
                      Array.concat (own :: List.map snd windows)
                  else
                      own
              ))
              1.0 with
            Jumps =
                [
                    for proposal in
                        (mixture own).Proposal
                        :: [ for k, some in windows -> Proposal.ofWindows k some ] -> proposal, 1
                ]
            StepSize = stepSize
            IsCareful = isCareful
        }
