namespace Iklpd.Flows

open System
open Iklpd

/// What one transition of all chains did.
type internal Moved =
    {
        States: ChainState[]
        /// The step size that would have met the move's goal of acceptance.
        BetterStep: float
        /// Evaluations of the target, for each chain.
        Evaluations: int
    }

/// A Markov transition that keeps the target, from a step size and the chains' states.
type internal Transition = Random -> float -> ChainState[] -> Moved

module internal Moves =
    /// Half a turn of a standard Gaussian's orbit. A path of a length uniform up to this ends uncorrelated with its
    /// start.
    let private longestPath = Math.PI

    /// A path has at most so many steps.
    let private mostLeapfrogs = 256

    /// The mean chance that a path is rejected, at the best step size.
    let private usualRejection = 0.2

    /// The chance of rejection for careful paths, which free the chains that stick where the usual step is too long.
    let private carefulRejection = 0.02

    /// A path of more steps than this is taken so seldom that it costs this many a cycle. Jumps may do far more for
    /// less.
    let private meanLeapfrogs = 24.0

    /// Two steps of this size are a whole path, and leapfrog is unstable from 2.
    let private longestStep = 1.6
    let private shortestStep = 1e-6

    /// Tuning changes a step size by at most this factor at a time.
    let private mostChange = 3.0

    let private metropolis (random: Random) (states: ChainState[]) (proposed: (ChainState * float)[]) : ChainState[] =
        (states, proposed)
        ||> Array.map2 (fun old (next, logRatio) -> if log (random.NextDouble()) < logRatio then next else old)

    /// Leapfrog's error, and so the chance of rejection, grows as the square of the step.
    let private tuned (goal: float) (stepSize: float) (paths: (ChainState * float)[]) : float =
        match paths |> Array.map snd |> Array.filter (Double.IsNaN >> not) with
        | [||] -> max shortestStep (stepSize / mostChange)
        | logRatios ->
            let rejection = 1.0 - Array.averageBy (min 0.0 >> exp) logRatios

            Math.Clamp(
                stepSize
                * Math.Clamp(sqrt (goal / rejection), 1.0 / mostChange, sqrt mostChange),
                shortestStep,
                longestStep
            )

    /// Independence Metropolis–Hastings, which alone moves between separate modes.
    let jump (density: FreeDensity) (proposal: Proposal) : Transition =
        fun random stepSize states ->
            let points, there = Array.unzip (proposal.Propose random states.Length)

            let values, here =
                density.Values points, proposal.LogDensityAt(Array.map _.Position states)

            let proposed (j: int) (state: ChainState) =
                {
                    Position = points[j]
                    LogTarget = values[j]
                },
                (if there[j] > -infinity then
                     values[j] - there[j] - state.LogTarget + here[j]
                 else
                     -infinity)

            {
                States = metropolis random states (Array.mapi proposed states)
                BetterStep = stepSize
                Evaluations = 1
            }

    let private leapfrogsFor (stepSize: float) : int =
        int (min (float mostLeapfrogs) (ceil (longestPath / stepSize)))

    /// HMC in the standard coordinates of one Gaussian of a mixture. That is drawn by its responsibility, whose change
    /// enters the ratio.
    let private hamiltonian (rejection: float) (density: FreeDensity) (mixture: ModeMixture) : Transition =
        fun random stepSize states ->
            let before = mixture.Responsibilities(Array.map _.Position states)

            let chosen =
                before |> Array.map (Vec.exps >> Array.scan (+) 0.0 >> Seed.pick random)

            let partOf (chain: int) = mixture.Parts[chosen[chain]]

            let evaluate (chains: int[]) (points: float[][]) =
                let positions = Array.map2 (partOf >> MultiNormal.colour) chains points

                density.WithGradients positions
                |> Array.mapi (fun j (value, gradient) ->
                    {
                        Position = positions[j]
                        LogTarget = value
                    },
                    Triangular.transposeTimes (partOf chains[j]).Cholesky gradient)

            let leapfrogs = leapfrogsFor stepSize

            let paths =
                states
                |> Array.mapi (fun j state -> MultiNormal.whiten (partOf j) state.Position)
                |> Hamiltonian.paths evaluate random (stepSize, leapfrogs)

            let after = mixture.Responsibilities [| for next, _ in paths -> next.Position |]

            let corrected (j: int) (next: ChainState, logRatio: float) =
                next, logRatio + after[j][chosen[j]] - before[j][chosen[j]]

            // A shorter step would not keep a path within its Gaussian, so the step size goes by the energy alone.
            {
                States = metropolis random states (Array.mapi corrected paths)
                BetterStep = tuned rejection stepSize paths
                Evaluations = leapfrogs + 1
            }

    let private nowAndThen (move: Transition) : Transition =
        fun random stepSize states ->
            if random.NextDouble() * float (leapfrogsFor stepSize) < meanLeapfrogs then
                move random stepSize states
            else
                {
                    States = states
                    BetterStep = stepSize
                    Evaluations = 0
                }

    let withinParts (density: FreeDensity) (mixture: ModeMixture) : Transition =
        nowAndThen (hamiltonian usualRejection density mixture)

    let carefully (density: FreeDensity) (mixture: ModeMixture) : Transition =
        nowAndThen (hamiltonian carefulRejection density mixture)
