namespace Iklpd.Flows

open System
open System.Threading
open Iklpd

/// What a run of chains is to reach, and may spend.
type internal ChainPlan =
    {
        /// Between two rounds.
        Adapt: WeightedDraws -> Adaptation -> Adaptation
        /// One cycle takes each in turn. They may depend on the least effective share of any earlier round's draws.
        MovesFor: Adaptation -> float -> Transition list
        /// How many times as long the run should have been.
        Shortfall: WeightedDraws -> ChainMixing -> float
        LeastDraws: int
        /// Evaluations of the target.
        Budget: float
        /// Gets the evaluations so far.
        Spent: float -> unit
        Cancellation: CancellationToken
    }

/// Chains after a run.
type internal ChainRun =
    {
        Adapted: Adaptation
        /// One for each move.
        StepSizes: float list
        Kept: WeightedDraws
        Mixed: ChainMixing
    }

/// Runs many short chains in rounds. A round refits the modes' Gaussians to the last one's draws, tunes the step sizes,
/// and then samples with both fixed. A round that comes near its goal is lengthened; any other counts as warm-up.
module internal Sampler =
    /// Cycles that tune the step sizes. The acceptance of a whole population is precise, so few are needed.
    let private tuningCycles = 6

    let private firstCycles = 12

    /// A round with a shortfall up to this is lengthened. Otherwise the next is this many times as long.
    let private growth = 3.0

    /// So is one whose draws have this effective share, since a refit could gain little.
    let private goodShare = 0.4

    /// A round is lengthened by this much more than its shortfall, which is itself an estimate.
    let private margin = 1.15

    /// The draws of a round are thinned to between this many and twice as many, unless more are asked for.
    let private mostDraws = 32000

    /// Chains in the middle of a round.
    type private Progress =
        {
            Current: ChainState[]
            Steps: float list
            /// Newest first, one for every so many cycles.
            Times: ChainState[] list
            Thinning: int
            Cycles: int
            Evaluated: float
            LeastShare: float
        }

    let private cycle
        (plan: ChainPlan)
        (random: Random)
        (moves: Transition list)
        (isTuning: bool)
        (progress: Progress)
        : Progress =
        let take (states: ChainState[], evaluated: float) (move: Transition, step: float) =
            let moved = move random step states

            (if isTuning then moved.BetterStep else step),
            (moved.States, evaluated + float (moved.Evaluations * states.Length))

        let steps, (states, evaluated) =
            List.mapFold take (progress.Current, progress.Evaluated) (List.zip moves progress.Steps)

        plan.Spent evaluated

        { progress with
            Current = states
            Steps = steps
            Evaluated = evaluated
        }

    let private record (most: int) (progress: Progress) : Progress =
        let next =
            { progress with
                Cycles = progress.Cycles + 1
            }

        if next.Cycles % next.Thinning <> 0 then
            next
        elif next.Times.Length + 1 < 2 * most then
            { next with
                Times = next.Current :: next.Times
            }
        else
            { next with
                Times = next.Current :: next.Times |> List.chunkBySize 2 |> List.map List.head
                Thinning = 2 * next.Thinning
            }

    /// From the chains' states, their Gaussians, and the step sizes of the first moves if they are known.
    let run
        (plan: ChainPlan)
        (space: Space)
        (random: Random)
        (states: ChainState[], adapted: Adaptation, steps: float list)
        : ChainRun =
        let most = max mostDraws plan.LeastDraws / states.Length + 1
        let leastCycles = (plan.LeastDraws - 1) / states.Length + 1

        let rec repeat (count: int) (next: Progress -> Progress) (progress: Progress) : Progress =
            if count <= 0 || plan.Cancellation.IsCancellationRequested then
                progress
            else
                repeat (count - 1) next (next progress)

        let rec sample (adapted: Adaptation) (moves: Transition list) (count: int) (before: Progress) : ChainRun =
            let after = repeat count (cycle plan random moves false >> record most) before

            let times =
                if after.Times.IsEmpty then
                    [ after.Current ]
                else
                    List.rev after.Times

            let draws = WeightedDraws.ofChains (Array.ofList times)
            let mixing = ChainMixing.assess (Statistics(space, adapted.OfModes, draws)) draws
            let shortfall = plan.Shortfall draws mixing

            let affordable =
                (plan.Budget - after.Evaluated)
                / ((after.Evaluated - before.Evaluated) / float count)

            let share = mixing.LeastEffective / float (after.Cycles * states.Length)
            let isSettled = mixing.Drifting.IsEmpty

            let needed =
                max
                    (if shortfall > 1.0 then
                         margin * shortfall * float after.Cycles
                     else
                         0.0)
                    (float leastCycles)
                - float after.Cycles

            if
                plan.Cancellation.IsCancellationRequested
                || (isSettled && needed <= 0.0)
                || (affordable < float firstCycles && after.Cycles >= leastCycles)
            then
                {
                    Adapted = adapted
                    StepSizes = after.Steps
                    Kept = draws
                    Mixed = mixing
                }
            elif
                (isSettled && (shortfall <= growth || share >= goodShare))
                || affordable < growth * float after.Cycles
            then
                // Chains that only drift get all that is left.
                let wanted =
                    if needed > 0.0 then
                        min needed (growth * float after.Cycles)
                    else
                        infinity

                sample adapted moves (max (leastCycles - after.Cycles) (int (ceil (min affordable wanted)))) after
            else
                round
                    (plan.Adapt draws adapted)
                    (int (Math.Clamp(shortfall, 1.5, growth) * float after.Cycles))
                    { after with
                        LeastShare = min share after.LeastShare
                    }

        and round (adapted: Adaptation) (count: int) (before: Progress) : ChainRun =
            let moves = plan.MovesFor adapted before.LeastShare

            { before with
                Steps = List.init moves.Length (fun k -> defaultArg (List.tryItem k before.Steps) 1.0)
                Times = []
                Thinning = 1
                Cycles = 0
            }
            |> repeat tuningCycles (cycle plan random moves true)
            |> sample adapted moves count

        round
            adapted
            firstCycles
            {
                Current = states
                Steps = steps
                Times = []
                Thinning = 1
                Cycles = 0
                Evaluated = 0.0
                LeastShare = 1.0
            }

    /// States for a further run, which may have more chains. Those branch off from the later halves of these.
    let branches (chains: int) (kept: WeightedDraws) : ChainState[] =
        let states = WeightedDraws.states kept

        Array.init chains (fun chain ->
            let back = chain / kept.Chains * kept.ChainLength * kept.Chains / (2 * chains)
            states[(chain % kept.Chains + 1) * kept.ChainLength - 1 - back])
