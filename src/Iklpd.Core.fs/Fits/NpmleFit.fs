namespace Iklpd

open System.Collections.Immutable

/// A fitted mixing distribution, and how far from the optimum it can be.
[<Sealed; StructuredFormatDisplay("{Display}")>]
type NpmleFit
    internal
    (prior: Measure, logLikelihood: float, gap: Gap, reason: StopReason, history: NpmleRound[], grid: float[][]) =
    /// Its atoms are in ascending order.
    member _.Prior: Measure = prior

    /// The weighted total, constants included.
    member _.LogLikelihood: float = logLikelihood

    /// log sup D. No measure's log-likelihood is higher by more than the total weight times this.
    member _.Gap: Gap = gap

    member _.Reason: StopReason = reason
    member _.Converged: bool = reason.IsConverged
    member _.Rounds: int = history.Length

    member _.History: ImmutableArray<NpmleRound> =
        ImmutableArray.Create<NpmleRound> history

    /// For a fit on a grid or to a matrix: the weight of each point or column in order, zeros included.
    /// Otherwise, and after loading, it is empty.
    member _.GridWeights: ImmutableArray<float> =
        ImmutableArray.CreateRange(
            grid
            |> Array.map (fun point -> prior.Support.TryFind point |> Option.fold (fun _ j -> prior.Masses[j]) 0.0)
        )

    member private this.Display: string = this.ToString()

    override _.ToString() : string =
        let kind = if gap.IsBound then "bound" else "estimate"

        $"{reason} after {history.Length} rounds: log-likelihood %.6f{logLikelihood}, gap %.1e{gap.Value} ({kind})\n{prior}"
