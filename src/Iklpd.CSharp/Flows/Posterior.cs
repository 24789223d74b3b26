using Iklpd.Flows;
using Microsoft.FSharp.Core;
using static Iklpd.Flows.PosteriorOptionsModule;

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

    /// <summary>Several such points, for modes that are hard to find. The search still tries its own.</summary>
    public IReadOnlyList<IReadOnlyList<double>>? Starts { get; init; }

    /// <summary>The most starts of its own that the search for modes may try.</summary>
    public int? MostStarts { get; init; }

    /// <summary>Where a target on tensors is evaluated, and the flow is trained: "cpu", "cuda" or "cuda:N".</summary>
    public string? Device { get; init; }

    /// <summary>Changes to the flow steps.</summary>
    public FlowOptions? Training { get; init; }

    /// <summary>Told of progress within the stages: after each iteration of training, and each cycle of the chains.</summary>
    public IProgress<PosteriorStatus>? Status { get; init; }

    internal Flows.PosteriorOptions ToCore(CancellationToken token)
    {
        Flows.PosteriorOptions core = cancelledBy(token, draws(Draws, defaults));
        core = starts(AllGiven([.. Start is null ? [] : new[] { Start }, .. Starts ?? []], nameof(Starts)).Select(point => point.ToArray()), core);
        core = MostStarts is { } count ? mostStarts(count, core) : core;
        core = Architecture is null ? core : architecture(Architecture.Core, core);
        core = Training is null ? core : training(Fun<Flows.FlowOptions, Flows.FlowOptions>(Training.Over), core);
        core = Device is null ? core : device(Device, core);
        return Status is null ? core : status(FuncConvert.FromAction((Flows.PosteriorStatus now) => Status.Report(new(now))), core);
    }
}

/// <summary>Samples a posterior: a search for its modes, IKLPD on a flow, a check by chains, and MCMC if the flow falls short.</summary>
public static class Posterior
{
    /// <summary>Once cancelled, it samples the flow or the chains so far, and the result is not converged.</summary>
    public static PosteriorSample Fit(
        Target target, int seed, PosteriorOptions? options = null, IProgress<Iterate<Flow>>? progress = null, CancellationToken cancellationToken = default)
    {
        var report = FuncConvert.FromAction((Iklpd.Iterate<Flows.Flow> iterate) => progress?.Report(Iterate<Flow>.Of(iterate, flow => new(flow))));
        return new(Flows.Posterior.fitWith(PosteriorOptionsModule.progress(report, (options ?? new()).ToCore(cancellationToken)), seed, Given(target).Core));
    }

    /// <summary>Weighs a flow that you trained or loaded against a target, and checks it. Where it falls short, the result is not converged.</summary>
    public static PosteriorSample FromFlow(Target target, Flow flow, int seed, int draws = 10000) =>
        new(Flows.Posterior.ofFlow(draws, seed, Given(target).Core, Given(flow).Core));

    /// <summary>The same with options, such as the device.</summary>
    public static PosteriorSample FromFlow(Target target, Flow flow, int seed, PosteriorOptions options, CancellationToken cancellationToken = default) =>
        new(Flows.Posterior.ofFlowWith(Given(options).ToCore(cancellationToken), seed, Given(target).Core, Given(flow).Core));
}
