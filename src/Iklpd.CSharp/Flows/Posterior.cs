using Iklpd.Flows;
using Microsoft.FSharp.Core;

namespace Iklpd.CSharp;

/// <summary>How to sample a posterior. What is null is chosen from the target.</summary>
public sealed record PosteriorOptions
{
    /// <summary>The number of equally weighted draws.</summary>
    public int Draws { get; init; } = 10000;

    /// <summary>The flow's blocks.</summary>
    public Architecture? Architecture { get; init; }

    /// <summary>A point at which the log-density is finite, for a target whose mass is hard to find.</summary>
    public IReadOnlyList<double>? Start { get; init; }

    /// <summary>Changes to the flow steps, such as the device.</summary>
    public FlowOptions? Training { get; init; }
}

/// <summary>Samples a posterior by IKLPD on a flow, and corrects the draws by importance sampling.</summary>
public static class Posterior
{
    /// <summary>Trains a flow and samples. Once cancelled, it samples the flow so far, and the result is not converged.</summary>
    public static PosteriorSample Fit(
        Target target, int seed, PosteriorOptions? options = null, IProgress<Iterate<Flow>>? progress = null, CancellationToken cancellationToken = default)
    {
        options ??= new();
        var report = FuncConvert.FromAction((Iklpd.Iterate<Flows.Flow> iterate) => progress?.Report(Iterate<Flow>.Of(iterate, flow => new(flow))));
        Flows.PosteriorOptions core = PosteriorOptionsModule.draws(options.Draws, PosteriorOptionsModule.defaults);
        core = PosteriorOptionsModule.cancelledBy(cancellationToken, PosteriorOptionsModule.progress(report, core));
        core = options.Architecture is null ? core : PosteriorOptionsModule.architecture(options.Architecture.Core, core);
        core = options.Start is null ? core : PosteriorOptionsModule.start([.. options.Start], core);
        core = options.Training is null ? core : PosteriorOptionsModule.training(Fun<Flows.FlowOptions, Flows.FlowOptions>(options.Training.Over), core);
        return new(Flows.Posterior.fitWith(core, seed, Given(target).Core));
    }

    /// <summary>Weighs a flow that you trained or loaded against a target.</summary>
    public static PosteriorSample FromFlow(Target target, Flow flow, int seed, int draws = 10000) =>
        new(Flows.Posterior.ofFlow(draws, seed, Given(target).Core, Given(flow).Core));
}
