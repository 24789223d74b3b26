namespace Iklpd.CSharp;

/// <summary>The end of a run.</summary>
public sealed class RunResult<T>
    where T : class
{
    private readonly Iklpd.StopReason reason;

    internal RunResult(Iterate<T> last, Iklpd.StopReason reason, ImmutableArray<Iklpd.Report> reports) =>
        (Last, this.reason, Reports) = (last, reason, [.. reports.Select(report => new Report(report))]);

    /// <summary>The last iterate.</summary>
    public Iterate<T> Last { get; }

    /// <summary>The last iterate's measure.</summary>
    public T Measure => Last.Measure;

    /// <summary>Why the run ended.</summary>
    public StopReason Reason => Stop.ReasonOf(reason);

    /// <summary>The name of your own rule, if that ended it.</summary>
    public string? RuleName => (reason as Iklpd.StopReason.Rule)?.name;

    /// <summary>Whether a rule for convergence applied.</summary>
    public bool Converged => reason.IsConverged;

    /// <summary>One for each step, in order.</summary>
    public ImmutableArray<Report> Reports { get; }

    /// <inheritdoc/>
    public override string ToString() => $"{RuleName ?? Reason.ToString()} at {Last}";
}

/// <summary>What can be done with a sequence of iterates.</summary>
public static class Run
{
    /// <summary>Takes iterates until the rule applies, and reports each. Only the last measure is kept.</summary>
    public static RunResult<T> Until<T>(
        this IEnumerable<Iterate<T>> iterates,
        Stop stop,
        IProgress<Iterate<T>>? progress = null
    )
        where T : class
    {
        Iklpd.RunResult<object> result = Iklpd.Run.until(
            Given(stop).Core,
            Given(iterates)
                .Select(iterate =>
                {
                    progress?.Report(iterate);
                    return iterate.Core;
                })
        );
        return new(new(result.Last), result.Reason, result.Reports);
    }

    /// <summary>For each k, the τ-weighted average Σ τ_l ρ_l / Σ τ_l over l ≤ k.</summary>
    public static IEnumerable<Measure> Averages(this IEnumerable<Iterate<Measure>> iterates) =>
        Iklpd
            .Run.averages(Given(iterates).Select(iterate => iterate.Core.WithMeasure(iterate.Measure.Core)))
            .Select(rho => new Measure(rho));
}
