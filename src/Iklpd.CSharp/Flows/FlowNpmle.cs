using Iklpd.Flows;
using Solver = Iklpd.Flows.FlowNpmle;

namespace Iklpd.CSharp;

/// <summary>A smooth mixing density: IKLPD on the NPMLE loss, by a flow.</summary>
public static class FlowNpmle
{
    /// <summary>The training that <see cref="Fit"/> uses: 1,024 particles, and steps that grow longer.</summary>
    public static FlowOptions Options => new() { Basis = Solver.options };

    /// <summary>τ from 10, growing tenfold.</summary>
    public static Schedule Schedule => new(Solver.schedule);

    /// <summary>An untrained flow in the likelihood's domain that covers the rows.</summary>
    public static Flow Start(Likelihood likelihood, Architecture architecture, int seed = 0) =>
        new(Solver.start(Given(architecture).Core, seed, Given(likelihood).Core));

    /// <summary>
    /// Five steps of Algorithm 1 on a mixture. Converged if D ends with a variance below 0.001, and the estimated gap
    /// is below 0.05.
    /// </summary>
    /// <exception cref="CancelledException{T}">Its Best is the run so far.</exception>
    public static RunResult<Flow> Fit(
        Likelihood likelihood,
        FlowOptions? options = null,
        IProgress<FitProgress>? progress = null,
        CancellationToken cancellationToken = default
    ) => Fitted(() => Solver.fitWith(ToCore(options, progress, cancellationToken), Given(likelihood).Core), Wrap);

    /// <summary>
    /// Stops where the likelihood of held-out rows does, well short of the NPMLE. A fifth of the rows choose the number
    /// of steps, and all rows then take that many.
    /// </summary>
    /// <exception cref="CancelledException{T}">Its Best is the run so far.</exception>
    public static RunResult<Flow> FitHeldOut(
        Likelihood likelihood,
        FlowOptions? options = null,
        IProgress<FitProgress>? progress = null,
        CancellationToken cancellationToken = default
    ) =>
        Fitted(() => Solver.fitHeldOutWith(ToCore(options, progress, cancellationToken), Given(likelihood).Core), Wrap);

    /// <summary>The posterior of each row with a flow as its prior, in order and lazily.</summary>
    public static IEnumerable<RowPosterior> Posteriors(Flow prior, Likelihood likelihood) =>
        Lazily(Solver.posteriors(Given(prior).Core, Given(likelihood).Core), row => new RowPosterior(row));

    private static Flows.FlowOptions ToCore(
        FlowOptions? options,
        IProgress<FitProgress>? progress,
        CancellationToken token
    ) =>
        FlowOptionsModule.cancelledBy(
            token,
            FlowOptionsModule.progress(Listener(progress), (options ?? new()).Over(Solver.options))
        );

    private static RunResult<Flow> Wrap(Iklpd.RunResult<Flows.Flow> core) =>
        new(Iterate<Flow>.Of(core.Last, flow => new(flow)), core.Reason, core.Reports);
}
