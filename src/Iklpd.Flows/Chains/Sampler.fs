namespace Iklpd.Flows

open System
open Iklpd

/// A round of chains: cycles with one kernel.
type internal ChainRun =
    {
        Adapted: Adaptation
        Kernel: Kernel
        Tally: Tally
        /// The states of all chains, newest first, after every so many cycles.
        Times: ChainState[] list
        Thinning: int
        Kept: WeightedDraws
        Mixed: ChainMixing
    }

    member this.Cycles: int = this.Times.Length * this.Thinning

    /// The effective share of all its cycles' draws.
    member this.Efficiency: float =
        this.Mixed.LeastEffective / float (this.Cycles * this.Kept.Chains)

/// Runs chains. `report` gets the evaluations of a round so far, and its states.
[<Sealed>]
type internal Sampler(density: FreeDensity, random: Random, mostKept: int, report: float -> ChainState[] list -> unit) =
    /// The step size is tuned so many times, each on about so many paths.
    static let tunings = 4
    static let tuningPaths = 32

    /// The chains go so many cycles before they wait for each other.
    static let block = 16

    /// A refit needs gradients at no more draws.
    static let mostGradients = 4096

    let advance
        (adapted: Adaptation, kernel: Kernel, tally: Tally)
        (cycles: int)
        (current: ChainState[], before: ChainState[] list, thinning: int)
        : ChainRun =
        let mutable states, times, every, left = current, before, thinning, cycles

        while left > 0 do
            let count = every * max 1 (min (block / every) ((left + every - 1) / every))
            let moved = Moves.run density kernel tally random count states
            states <- Array.last moved
            left <- left - count

            for time in every - 1 .. every .. count - 1 do
                times <-
                    (if times.Length * states.Length < mostGradients then
                         moved[time]
                     else
                         moved[time] |> Array.map (fun state -> { state with Gradient = [||] }))
                    :: times

            if times.Length * states.Length >= 2 * mostKept + 2 * states.Length then
                times <- times |> List.chunkBySize 2 |> List.map List.head
                every <- 2 * every

            report tally.Evaluations times

        let draws =
            WeightedDraws.ofChains states.Length (Array.concat (Array.transpose (List.rev times)))

        {
            Adapted = adapted
            Kernel = kernel
            Tally = tally
            Times = times
            Thinning = every
            Kept = draws
            Mixed = ChainMixing.assess (Statistics(density.Space, adapted.OfModes, draws)) draws
        }

    /// Tunes a kernel, and then takes about so many draws in all.
    member _.Start(adapted: Adaptation, kernel: Kernel, draws: int, states: ChainState[]) : ChainRun =
        let tune (kernel: Kernel, states: ChainState[], chances: float[]) (_: int) =
            let tally = Tally kernel

            let next =
                Array.last (Moves.run density kernel tally random (1 + (tuningPaths - 1) / states.Length) states)

            Moves.withTunedStep tally kernel, next, Vec.addScaled chances (1.0 / float tunings) tally.JumpChances

        let tuned, current, chances =
            List.fold tune (kernel, states, Array.zeroCreate kernel.Jumps.Length) [ 1..tunings ]

        advance
            (adapted, Moves.withTunedJumps chances tuned, Tally kernel)
            (1 + (draws - 1) / states.Length)
            (current, [], 1)

    /// Makes a round so many times as long.
    member _.Lengthen(run: ChainRun, factor: float) : ChainRun =
        advance
            (run.Adapted, run.Kernel, run.Tally)
            (int (ceil ((factor - 1.0) * float run.Cycles)))
            (run.Times.Head, run.Times, run.Thinning)
