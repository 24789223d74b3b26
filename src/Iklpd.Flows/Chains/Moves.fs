namespace Iklpd.Flows

open System
open Iklpd

/// How chains move. They keep π^β·q^(1 − β), where q is the mixture. A cycle is some jumps to independent draws, which
/// alone cross between modes, and a path of NUTS in the coordinates of one of q's Gaussians.
type internal Kernel =
    {
        Mixture: ModeMixture
        Beta: float
        /// Each proposal with its number of jumps. Below β = 1, it must be q.
        Jumps: (Proposal * int) list
        /// The share of the cycles that have a path.
        PathShare: float
        StepSize: float
        /// Whether paths have diverged. They then divide their steps where the target is stiff.
        IsCareful: bool
    }

/// What the cycles of some chains did. Only they write to it.
[<Sealed>]
type internal Tally(kernel: Kernel) =
    member val Evaluations: float = 0.0 with get, set

    /// For each proposal, the chance of each jump.
    member val Jumped: ResizeArray<float>[] = Array.init kernel.Jumps.Length (fun _ -> ResizeArray())

    /// The mean chance of acceptance along each path.
    member val Accepted: ResizeArray<float> = ResizeArray()

    /// Where the paths started that diverged.
    member val Divergences: ResizeArray<float[]> = ResizeArray()

    member this.JumpChances: float[] =
        this.Jumped
        |> Array.map (fun chances -> Seq.sum chances / float (max 1 chances.Count))

module internal Moves =
    /// The chance of rejection that the step size is tuned to.
    let private usualRejection = 0.2

    /// A path's step is shorter than the kernel's by a random factor up to this, so that no length resonates.
    let private jitter = 1.2

    /// Leapfrog is unstable from a step of 2. Tuning changes a step size by at most this factor at a time.
    let private longestStep = 1.6
    let private shortestStep = 1e-6
    let private mostChange = 3.0

    /// Jumps are worth their cost from this chance of acceptance, and a cycle has so many at most.
    let leastJumpChance: float = 0.1
    let private mostJumps = 4

    /// With several Gaussians, jumps take over from paths between these chances, until only this share of the cycles
    /// has one. A single Gaussian has worse tails, and needs the last chance.
    let private takeOver = 0.3, 0.7
    let private leastPathShare = 0.2
    let private nearlySure = 0.8

    let kernel (mixture: ModeMixture) (beta: float) : Kernel =
        {
            Mixture = mixture
            Beta = beta
            Jumps = [ mixture.Proposal, 1 ]
            PathShare = 1.0
            StepSize = float mixture.Parts[0].Location.Length ** -0.25
            IsCareful = false
        }

    /// Independence Metropolis–Hastings, with the proposal's log-density at the state.
    let rec private jump
        (beta: float, proposal: Proposal)
        (chances: ResizeArray<float>)
        (random: Random)
        (left: int)
        (state: ChainState)
        (here: float)
        : Asking<ChainState> =
        let u, there = Array.head (proposal.Propose random 1)

        Ask(
            (u, false),
            fun (value, _) ->
                let chance = exp (beta * (value - there - state.LogTarget + here))

                let next, at =
                    if random.NextDouble() < chance then
                        {
                            Position = u
                            LogTarget = value
                            Gradient = [||]
                        },
                        there
                    else
                        state, here

                chances.Add(if chance > 0.0 then min 1.0 chance else 0.0)

                if left = 1 then
                    Done next
                else
                    jump (beta, proposal) chances random (left - 1) next at
        )

    /// The Gaussian is drawn by its responsibility. The path is reversible, so Metropolis's rule can then make up for
    /// the change of that, and for the rest of q.
    let private path (kernel: Kernel) (tally: Tally) (random: Random) (state: ChainState) : Asking<ChainState> =
        let logParts (u: float[]) =
            if kernel.Mixture.Parts.Length = 1 && kernel.Beta = 1.0 then
                [| 0.0 |]
            else
                kernel.Mixture.LogParts u

        let here = logParts state.Position
        let k = Seed.pick random (Array.scan (+) 0.0 (Vec.exps (Vec.normalise here)))
        let normal = kernel.Mixture.Parts[k]

        let leftOut (u: float[]) (logs: float[]) =
            logs[k] - kernel.Beta * Vec.logSumExp logs
            + (if kernel.Beta = 1.0 then
                   0.0
               else
                   0.5 * (1.0 - kernel.Beta) * MultiNormal.squaredDistance normal u)

        let conclude (found: Nuts.Path) : ChainState =
            let next = found.Pick.State
            tally.Evaluations <- tally.Evaluations + float found.Steps

            tally.Accepted.Add(
                found.Acceptance
                / float (max 1 (found.Steps - (if found.Ending.IsBlocked then 1 else 0)))
            )

            if found.Ending.IsDiverged then
                tally.Divergences.Add state.Position

            if
                log (random.NextDouble()) < leftOut next.Position (logParts next.Position) - leftOut state.Position here
            then
                next
            else
                state

        (if state.Gradient.Length > 0 then
             Done state
         else
             Ask((state.Position, true), fun (_, gradient) -> Done { state with Gradient = gradient }))
        |> Asking.bind (
            Nuts.path
                (normal, kernel.Mixture.Metrics[k], kernel.Beta)
                random
                (kernel.StepSize / jitter ** random.NextDouble(), kernel.IsCareful)
        )
        |> Asking.map conclude

    /// The states of all chains after each of so many cycles.
    let run
        (density: FreeDensity)
        (kernel: Kernel)
        (tally: Tally)
        (random: Random)
        (cycles: int)
        (states: ChainState[])
        : ChainState[][] =
        let jumps =
            List.indexed kernel.Jumps |> List.filter (fun (_, (_, count)) -> count > 0)

        tally.Evaluations <- tally.Evaluations + float (cycles * states.Length * List.sumBy snd kernel.Jumps)

        let chain (start: ChainState) : Asking<ChainState[]> =
            let own, visited = Random(random.Next()), ResizeArray<ChainState>()

            let rec go (left: (int * (Proposal * int)) list) (at: ChainState) : Asking<ChainState[]> =
                match left with
                | _ when visited.Count = cycles -> Done(visited.ToArray())
                | (place, (proposal, count)) :: rest ->
                    Array.head (proposal.LogDensityAt [| at.Position |])
                    |> jump (kernel.Beta, proposal) tally.Jumped[place] own count at
                    |> Asking.bind (go rest)
                | [] ->
                    (if own.NextDouble() < kernel.PathShare then
                         path kernel tally own at
                     else
                         Done at)
                    |> Asking.bind (fun next ->
                        visited.Add next
                        go jumps next)

            go jumps start

        Array.transpose (Asking.run density (Array.map chain states))

    /// Leapfrog's error, and so the chance of rejection, grows as the square of the step.
    let withTunedStep (tally: Tally) (kernel: Kernel) : Kernel =
        let factor =
            Math.Clamp(sqrt (usualRejection / (1.0 - Seq.average tally.Accepted)), 1.0 / mostChange, sqrt mostChange)

        { kernel with
            StepSize = Math.Clamp(factor * kernel.StepSize, shortestStep, longestStep)
        }

    /// The best proposal gets the most jumps. Others are kept if they may lead to another mode, or into a neck.
    let withTunedJumps (chances: float[]) (kernel: Kernel) : Kernel =
        let best, isRich = Vec.largest chances, kernel.Mixture.Parts.Length > 1

        let leads =
            best >= nearlySure || (isRich || chances.Length > 1) && best >= leastJumpChance

        let count (chance: float) =
            if chance = best && leads then
                min mostJumps (int (ceil (1.5 / chance)))
            elif isRich || chance >= max leastJumpChance (0.7 * best) then
                1
            else
                0

        { kernel with
            Jumps =
                kernel.Jumps
                |> List.mapi (fun place (proposal, _) -> proposal, count chances[place])
            PathShare =
                if leads then
                    Math.Clamp((snd takeOver - best) / (snd takeOver - fst takeOver), leastPathShare, 1.0)
                else
                    1.0
        }
