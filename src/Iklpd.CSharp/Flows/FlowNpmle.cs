using Microsoft.FSharp.Core;
using Solver = Iklpd.Flows.FlowNpmle;

namespace Iklpd.CSharp;

/// <summary>A smooth mixing density: IKLPD on the NPMLE loss, by a flow.</summary>
public static class FlowNpmle
{
    /// <summary>The training that <see cref="Fit"/> uses: 1,024 particles, and steps that grow longer.</summary>
    public static FlowOptions Options => new() { Basis = Solver.options };

    /// <summary>τ from 10, growing tenfold.</summary>
    public static Schedule Schedule => new(Solver.schedule);

    /// <summary>Five steps; converged if D ends with a variance below 0.001.</summary>
    public static Stop Stop => Stop.Of(Solver.stop<object>());

    /// <summary>An untrained flow in the likelihood's domain that covers the rows; by default, of spline blocks.</summary>
    public static Flow Start(Likelihood likelihood, Architecture? architecture = null, int seed = 0) =>
        new(Solver.start(architecture?.Core ?? Solver.architecture, seed, Given(likelihood).Core));

    /// <summary>The mixture that <see cref="Fit"/> trains.</summary>
    public static Architecture ArchitectureFor(Likelihood likelihood) => new(Solver.architectureFor(Given(likelihood).Core));

    /// <summary>Five steps of Algorithm 1 on a mixture. Converged if it meets <see cref="Stop"/> with an estimated gap below 0.05.</summary>
    public static RunResult<Flow> Fit(
        Likelihood likelihood, FlowOptions? options = null, IProgress<Iterate<Flow>>? progress = null, CancellationToken cancellationToken = default) =>
        Wrap(Solver.fitReporting(ToCore(options), ToCore(progress), cancellationToken, Given(likelihood).Core));

    /// <summary>
    /// Stops where the likelihood of held-out rows does, well short of the NPMLE. A fifth of the rows choose the number of
    /// steps, and all rows then take that many. The progress sees both runs.
    /// </summary>
    public static RunResult<Flow> FitHeldOut(
        Likelihood likelihood, FlowOptions? options = null, IProgress<Iterate<Flow>>? progress = null, CancellationToken cancellationToken = default) =>
        Wrap(Solver.fitHeldOutReporting(ToCore(options), ToCore(progress), cancellationToken, Given(likelihood).Core));

    /// <summary>The posterior of each row with a flow as its prior, in order and lazily.</summary>
    public static IEnumerable<RowPosterior> Posteriors(Flow prior, Likelihood likelihood) =>
        Lazily(Solver.posteriors(Given(prior).Core, Given(likelihood).Core), row => new RowPosterior(row));

    private static Flows.FlowOptions ToCore(FlowOptions? options) => (options ?? new()).Over(Solver.options);

    private static FSharpFunc<Iklpd.Iterate<Flows.Flow>, Unit> ToCore(IProgress<Iterate<Flow>>? progress) =>
        FuncConvert.FromAction((Iklpd.Iterate<Flows.Flow> iterate) => progress?.Report(Wrap(iterate)));

    private static Iterate<Flow> Wrap(Iklpd.Iterate<Flows.Flow> core) => Iterate<Flow>.Of(core, flow => new(flow));

    private static RunResult<Flow> Wrap(Iklpd.RunResult<Flows.Flow> core) => new(Wrap(core.Last), core.Reason, core.Reports);
}
