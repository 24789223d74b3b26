namespace Iklpd

open System.Threading
open Iklpd.Kernels

/// What a class of priors is told about the fit that it serves.
[<Sealed>]
type FitContext internal (nullValue: float option, seed: int, threads: int, monitor: FitMonitor) =
    /// A search does not know how many stages it will take, and counts as half done after this many.
    static let typicalStages = 10.0

    let stagesBegun = ref 0

    /// The value at which every coordinate of the prior must have a point mass, if there is one.
    member _.Null: float option = nullValue

    /// The source of all the fit's randomness.
    member _.Seed: int = seed

    member _.Token: CancellationToken = monitor.Token

    /// Says what the class is doing and what share of its work is done. It throws an OperationCanceledException if the
    /// fit has been cancelled.
    member _.Report(stage: string, share: float) : unit =
        monitor.Token.ThrowIfCancellationRequested()
        monitor.Report(stage, share)

    member internal _.Threads: int = threads

    /// Reports the next of an unknown number of stages.
    member internal this.Begin(stage: string) : unit =
        let earlier = float (Interlocked.Increment stagesBegun - 1)
        this.Report(stage, earlier / (earlier + typicalStages))

    /// The context of the work between two shares of this context's.
    member internal _.Part(first: float, last: float) : FitContext =
        FitContext(nullValue, seed, threads, monitor.Part(first, last))

    member internal _.WithNull(other: float option) : FitContext =
        FitContext(other, seed, threads, monitor)

    /// The context of one of several equal parts of the work.
    member internal this.Nth(place: int, count: int) : FitContext =
        this.Part(float place / float count, float (place + 1) / float count)

    /// A context with its own number of threads, whose stages start with a label.
    member internal _.Labelled(label: string, ownThreads: int) : FitContext =
        let forward (progress: FitProgress) =
            monitor.Report($"{label}: {progress.Stage}", progress.Share)

        FitContext(nullValue, seed, ownThreads, FitMonitor(monitor.Token, forward))

    /// Array.init on several threads, with `grain` items to a task.
    member internal this.Init(count: int, grain: int, item: int -> 'T) : 'T[] =
        let items = Array.zeroCreate<'T> count

        Chunks.Run(
            threads,
            count,
            grain,
            fun i ->
                this.Token.ThrowIfCancellationRequested()
                items[i] <- item i
        )

        items

/// Pseudo-counts: rows that a component is given before the data are seen, as under a Dirichlet prior on the weights.
module internal PseudoCount =
    /// The null's pseudo-count in ashr. Small effects and the null can pass for each other, and this count picks the
    /// largest share of nulls that fits.
    [<Literal>]
    let AshrNull = 9.0

    /// The null's pseudo-count, reduced for small samples so that it does not outvote the rows.
    let ofNull (rows: float) : float =
        System.Math.Clamp(rows / 120.0, 0.2, AshrNull)

    /// The tails' pseudo-count, which keeps them in a prior when no row of the fit needs them.
    [<Literal>]
    let Tail = 0.5

    /// The total pseudo-count of a dictionary's components. It leaves mass wherever the rows cannot rule it out, which
    /// allows for the weights' own error.
    [<Literal>]
    let Components = 2.0
