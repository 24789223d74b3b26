namespace Iklpd

/// A mixture after its atoms have moved and merged.
type internal Refined =
    {
        Mixture: Mixture
        /// Whether more steps would not have helped.
        IsAtRest: bool
        /// From the sparse refiner: a surrogate that is exact at the mixture, and the derivatives at its atoms.
        Sparse: (Surrogate * Derivatives[]) option
    }

    static member OfDense(mixture: Mixture, isAtRest: bool) : Refined =
        {
            Mixture = mixture
            IsAtRest = isAtRest
            Sparse = None
        }

/// The third stage of a round, for many atoms. A cycle takes one pass over all pairs for a surrogate, descends on that
/// by L-BFGS, and then prunes and merges. The flattest directions of the loss are curved valleys, in which a Hessian
/// soon goes stale, so a cycle has a few stretches, each with a preconditioner of its own.
module internal SparseRefiner =
    /// The work of a round.
    type private Effort =
        {
            Cycles: int
            Stretches: int
            Steps: int
            /// Whether each stretch gets new Hessians and a dense block.
            IsCareful: bool
        }

    /// Above this gap the next peaks will change the atoms anyway, so they move only a little.
    let private largeGap = 0.3

    let private rough =
        {
            Cycles = 1
            Stretches = 2
            Steps = 10
            IsCareful = false
        }

    /// Near the end, more cycles cost less than the search of another round. Longer stretches would outlast their
    /// Hessians.
    let private careful =
        {
            Cycles = 6
            Stretches = 3
            Steps = 16
            IsCareful = true
        }

    /// Above this gap the end is not near, and so many careful cycles do.
    let private middlingGap = 0.01
    let private middlingCycles = 2

    let private effortAt (gap: float) : Effort =
        if gap > largeGap then
            rough
        elif gap > middlingGap then
            { careful with Cycles = middlingCycles }
        else
            careful

    /// The KKT residual to reach, as a share of the last gap: while that is above the small gap, and below.
    /// Less leaves peaks beside the atoms that hide the new ones; more is undone by those.
    let private earlyShare = 0.01
    let private lateShare = 0.002
    let private smallGap = 0.03

    /// No round aims below this share of the tolerance, which is enough to end the fit; or below this share of the gap.
    let private toleranceShare = 0.7
    let private leastGapShare = 0.05

    /// Once a search has passed, this share of the tolerance leaves room for the next one to pass too.
    let private finalShare = 0.3

    /// A cycle aims at this share of the round's goal, which leaves room for the surrogate's own error; but at no less
    /// than this share of its first residual, beyond which the surrogate does not hold.
    let private cycleShare = 0.6
    let private mostReduction = 1e-3

    /// The error of D during the cycles: this share of the goal, and at most this.
    let private errorShare = 0.2
    let private mostError = 3e-4

    /// The atoms count as at rest with a KKT residual of up to this many times the tolerance.
    let private restWithin = 5.0

    let private goalAt (problem: Problem) (gap: float) : float =
        if gap <= problem.Tolerance then
            finalShare * problem.Tolerance
        else
            max
                (min (toleranceShare * problem.Tolerance) (leastGapShare * gap))
                ((if gap < smallGap then lateShare else earlyShare) * min 1.0 gap)

    /// The error of D that a round's surrogates may have, after a search has found the gap.
    let allowedErrorAt (problem: Problem) (gap: float) : float =
        min mostError (errorShare * max problem.Tolerance (goalAt problem gap))

    /// Where a stretch starts.
    type private Stretch =
        {
            Surrogate: Surrogate
            Hessians: AtomHessians
            KktResidual: float
            /// How far each atom is from rest, as a square.
            Drift: float[]
            History: Secant list
        }

    let private firstStretch (problem: NpmleProblem) (surrogate: Surrogate) : Stretch =
        let drift =
            Surrogate.gradientFunction surrogate |> Array.map (fun d -> pown (d - 1.0) 2)

        let hessians = AtomHessians.ofLoss problem surrogate
        let gains = AtomHessians.newtonGains hessians

        {
            Surrogate = surrogate
            Hessians = hessians
            KktResidual = Prune.kktResidual hessians.At gains surrogate.Atoms.Weights
            Drift = Vec.plus drift gains
            History = []
        }

    /// The stretches of one cycle. The atoms stay the same ones, so the L-BFGS history carries over.
    let private descend (problem: NpmleProblem) (effort: Effort) (goal: float) (first: Stretch) : Surrogate =
        let rec from (start: Stretch) (left: int) : Surrogate =
            let preconditioner =
                if effort.IsCareful then
                    Preconditioner.withDenseBlock
                        problem
                        (start.KktResidual, start.Drift)
                        start.Hessians
                        start.Surrogate
                else
                    Preconditioner.blockDiagonal problem start.Hessians start.Surrogate

            let reached, history =
                (start.Surrogate, start.History)
                |> Descent.run problem { Steps = effort.Steps; Goal = goal } (start.Hessians.At, preconditioner)

            let drift = Descent.recentStepLengths start.Hessians.At history
            let excess = Surrogate.gradientFunction reached |> Array.map (fun d -> d - 1.0)

            if left = 1 || problem.IsCancelled || Vec.largestSize excess < goal then
                reached
            else
                from
                    {
                        Surrogate = reached
                        Hessians =
                            if effort.IsCareful then
                                AtomHessians.ofLoss problem reached
                            else
                                start.Hessians
                        KktResidual = Vec.largest excess
                        Drift = drift
                        History = history
                    }
                    (left - 1)

        from first effort.Stretches

    /// The gap is the one last found.
    let run (problem: NpmleProblem) (gap: float) (start: Surrogate) : Refined =
        let effort, goal = effortAt gap, goalAt problem gap

        let rec cycle (first: Stretch) (left: int) : Refined =
            let moved =
                descend problem effort (max (cycleShare * goal) (mostReduction * first.KktResidual)) first

            let at =
                AtomHessians.derivatives problem (fun j -> first.Hessians.At[j].GramDiagonal) moved

            let residual =
                Prune.kktResidual at (Array.map Derivatives.squaredSlope at) moved.Atoms.Weights

            let atoms, isLast = Prune.andMerge problem at moved, left = 1 || problem.IsCancelled

            if residual > goal && not isLast then
                let next = Surrogate.around (allowedErrorAt problem gap) moved.At.Marginals atoms
                cycle (firstStretch problem next) (left - 1)
            else
                // The surrogate says that the goal is met. An exact one must confirm it.
                let mixture, exact = Surrogate.reportable problem moved.At.Marginals atoms
                let next = firstStretch problem exact

                let isWithin (limit: float) =
                    next.KktResidual <= limit
                    && (Prune.andMerge problem next.Hessians.At exact).Points.Length = exact.Count

                if isLast || isWithin goal then
                    {
                        Mixture = mixture
                        IsAtRest = isWithin (restWithin * problem.Tolerance)
                        Sparse = Some(exact, next.Hessians.At)
                    }
                else
                    cycle next (left - 1)

        cycle (firstStretch problem start) effort.Cycles
