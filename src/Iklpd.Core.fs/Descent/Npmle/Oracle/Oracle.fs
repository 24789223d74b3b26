namespace Iklpd

/// A search of D for a refined mixture, after the earlier ones of its run.
type internal Oracle = NpmleProblem -> Refined -> Findings -> Findings

/// Which search a round gets.
module internal Oracle =
    /// Below this gap the peaks that are left lie beside atoms, where only a wide search looks.
    let private wideBelow = 0.01

    /// Each new atom of a large mixture costs many steps to bring to rest, so they had better all be found early.
    /// The first exhaustive searches come as soon as the gap is below these.
    let private earlyExhaustive = [| 0.3; 0.005 |]

    /// With up to this many parameters Hessians are cheap, and Newton's method climbs.
    let private mostForNewton = 2

    /// An estimate from many starts. It works for every family and dimension, but proves nothing.
    let private multistart (breadth: Breadth) : Oracle =
        fun problem refined findings ->
            let search =
                if problem.Dimension <= mostForNewton then
                    NewtonSearch.run problem breadth findings refined.Mixture
                else
                    LbfgsSearch.run problem breadth findings refined

            Findings.add breadth search findings

    let onGrid (grid: float[][]) : Oracle =
        fun problem refined -> Findings.add Exhaustive (Grid.search problem grid refined.Mixture)

    /// The bound if there is one, and otherwise what is left of an exhaustive search after one of the given breadth.
    let private complete (before: Breadth) : Oracle =
        fun problem refined findings ->
            match BranchAndBound.geometryOf problem with
            | Some geometry ->
                Findings.add
                    Exhaustive
                    (BranchAndBound.search problem geometry findings.Search.Gap.Value refined.Mixture)
                    findings
            | None ->
                (if before = Wide then
                     findings
                 else
                     multistart Wide problem refined findings)
                |> multistart Exhaustive problem refined

    /// The best search there is, for a run that may end after any round.
    let thorough: Oracle = complete Quick

    /// For a run that ends at the problem's tolerance. Cheap searches guide its early rounds.
    let asNeeded: Oracle =
        fun problem refined earlier ->
            let hasBound = (BranchAndBound.geometryOf problem).IsSome

            // The bound is the cheaper search in one dimension, and where the density factors.
            if
                hasBound
                && (problem.Dimension = 1
                    || (problem.Family.Kernel.For Kernels.Simd.Best).IsSeparable)
            then
                thorough problem refined earlier
            else
                let breadth =
                    if earlier.Exhaustive > 0 || earlier.Search.Gap.Value < wideBelow then
                        Wide
                    else
                        Quick

                let found = multistart breadth problem refined earlier
                let gap = found.Search.Gap.Value

                let isDue =
                    if problem.IsCancelled then
                        hasBound
                    elif gap <= problem.Tolerance then
                        // Atoms that are not at rest get one more round, which then ends here.
                        refined.IsAtRest || earlier.Search.Gap.Value <= problem.Tolerance
                    else
                        refined.Sparse.IsSome
                        && Array.tryItem earlier.Exhaustive earlyExhaustive
                           |> Option.exists (fun level -> gap <= level)

                if isDue then
                    complete breadth problem refined found
                else
                    found

    /// The gap of any mixture.
    let gapOf (problem: NpmleProblem) (mixture: Mixture) : Gap =
        (thorough problem (Refined.OfDense(mixture, true)) (Findings.nothingYet 0.0)).Search.Gap
