using static Iklpd.Flows.PosteriorOptionsModule;

namespace Iklpd.CSharp;

/// <summary>How to sample a posterior. What is null is chosen from the target.</summary>
public sealed record PosteriorOptions
{
    /// <summary>The number of equally weighted draws.</summary>
    public int Draws { get; init; } = 10000;

    /// <summary>Has a flow with these blocks trained, whether or not the fit needs one.</summary>
    public Architecture? Architecture { get; init; }

    /// <summary>Points at which the log-density is finite, for modes that are hard to find.</summary>
    public IReadOnlyList<IReadOnlyList<double>>? Starts { get; init; }

    /// <summary>The most starts of its own that the search for modes may try.</summary>
    public int? MostStarts { get; init; }

    /// <summary>Where a target on tensors is evaluated, and the flow is trained: "cpu", "cuda" or "cuda:N".</summary>
    public string? Device { get; init; }

    /// <summary>Has a flow trained, whether or not the fit needs one, with these changes to its steps.</summary>
    public FlowOptions? Training { get; init; }

    internal Flows.PosteriorOptions ToCore(IProgress<FitProgress>? listener, CancellationToken token)
    {
        Flows.PosteriorOptions core = cancelledBy(token, draws(Draws, defaults));
        core = starts(AllGiven(Starts ?? [], nameof(Starts)).Select(point => point.ToArray()), core);
        core = MostStarts is { } count ? mostStarts(count, core) : core;
        core = Architecture is null ? core : architecture(Architecture.Core, core);
        core = Training is null ? core : training(Fun<Flows.FlowOptions, Flows.FlowOptions>(Training.Over), core);
        core = Device is null ? core : device(Device, core);
        return progress(Listener(listener), core);
    }
}

/// <summary>
/// Samples a posterior: a search for its modes, IKLPD from their Gaussians, a flow's draws if chains confirm them, and
/// otherwise MCMC.
/// </summary>
public static class Posterior
{
    /// <summary>Samples the target. Equal seeds give equal draws.</summary>
    /// <exception cref="CancelledException{T}">Its Best is sampled from the flow or the chains so far.</exception>
    public static PosteriorSample Fit(
        Target target,
        int seed,
        PosteriorOptions? options = null,
        IProgress<FitProgress>? progress = null,
        CancellationToken cancellationToken = default
    ) =>
        Fitted(
            () =>
                Flows.Posterior.fitWith(
                    (options ?? new()).ToCore(progress, cancellationToken),
                    seed,
                    Given(target).Core
                ),
            sample => new PosteriorSample(sample)
        );

    /// <summary>
    /// Weighs a flow that you trained or loaded against a target, and checks it. Where the flow falls short, the result
    /// is not converged.
    /// </summary>
    /// <exception cref="CancelledException{T}">Its Best has the flow's draws, unchecked.</exception>
    public static PosteriorSample FromFlow(
        Target target,
        Flow flow,
        int seed,
        PosteriorOptions? options = null,
        IProgress<FitProgress>? progress = null,
        CancellationToken cancellationToken = default
    ) =>
        Fitted(
            () =>
                Flows.Posterior.ofFlowWith(
                    (options ?? new()).ToCore(progress, cancellationToken),
                    seed,
                    Given(target).Core,
                    Given(flow).Core
                ),
            sample => new PosteriorSample(sample)
        );
}
