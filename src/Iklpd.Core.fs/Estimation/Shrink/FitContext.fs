namespace Iklpd

open System.Threading
open Iklpd.Kernels

/// What every stage of a shrinkage fit is told.
type internal FitContext =
    {
        Null: float option
        Covariates: (string * Covariate) list
        Seed: int
        Threads: int
        Monitor: FitMonitor
    }

    member this.Token: CancellationToken = this.Monitor.Token

    /// Says what comes next, unless the fit has been cancelled.
    member this.Begin(stage: string) : unit =
        this.Token.ThrowIfCancellationRequested()
        this.Monitor.Report(stage, 0.0)

    /// Array.init on several threads, with `grain` items to a task.
    member this.Init(count: int, grain: int, item: int -> 'T) : 'T[] =
        let items = Array.zeroCreate<'T> count

        Chunks.Run(
            this.Threads,
            count,
            grain,
            fun i ->
                this.Token.ThrowIfCancellationRequested()
                items[i] <- item i
        )

        items

/// Pseudo-counts: rows that a component is given before the data are seen, as under a Dirichlet prior on the weights.
module internal PseudoCount =
    /// ashr's. Small effects can pass for the null and the null for them; this takes the most null that fits.
    [<Literal>]
    let AshrNull = 9.0

    /// The same, but less where it would outvote the rows.
    let ofNull (rows: float) : float =
        System.Math.Clamp(rows / 120.0, 0.2, AshrNull)

    /// Keeps the tails in a prior when no row of the fit needs them.
    [<Literal>]
    let Tail = 0.5

    /// For all components of a dictionary together. They leave mass wherever the rows cannot rule it out, which allows for
    /// the weights' own error.
    [<Literal>]
    let Components = 2.0
