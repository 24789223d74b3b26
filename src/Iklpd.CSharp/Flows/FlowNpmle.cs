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

    /// <summary>An untrained flow in the likelihood's domain that covers the rows.</summary>
    public static Flow Start(Likelihood likelihood, Architecture? architecture = null, int seed = 0) =>
        new(Solver.start(architecture?.Core ?? Solver.architecture, seed, Given(likelihood).Core));

    /// <summary>Algorithm 1 with this class's settings.</summary>
    public static RunResult<Flow> Fit(
        Likelihood likelihood, FlowOptions? options = null, IProgress<Iterate<Flow>>? progress = null, CancellationToken cancellationToken = default) =>
        FlowStep.Retrain(Functional.Npmle(likelihood), (options ?? new()) with { Basis = options?.Basis ?? Solver.options })
            .CancelledBy(cancellationToken)
            .Iterates(Start(likelihood, seed: options?.Seed ?? 0), Schedule)
            .Until(Stop.Cancelled(cancellationToken) | Stop, progress);
}
