using static Iklpd.ShrinkOptionsModule;

namespace Iklpd.CSharp;

/// <summary>How to fit a prior for shrinkage.</summary>
public sealed record ShrinkOptions
{
    /// <summary>The priors to choose from.</summary>
    public PriorClass Prior { get; init; } = PriorClass.Auto;

    /// <summary>
    /// Where the prior has a point mass. By default 0 for normal, Student and location-scale rows, and nowhere for
    /// others.
    /// </summary>
    public double? Null { get; init; }

    /// <summary>Leaves the point mass out.</summary>
    public bool NoNull { get; init; }

    /// <summary>Seeds the cross-validation folds and any subsampling.</summary>
    public int Seed { get; init; }

    /// <summary>Whether all processes of a cluster go on to make the table of their rows.</summary>
    internal bool IsSurveyed { get; init; }

    internal Iklpd.ShrinkOptions ToCore(IProgress<FitProgress>? listener, CancellationToken token)
    {
        if (NoNull && Null is not null)
            throw new ArgumentException($"Set {nameof(Null)} or {nameof(NoNull)}, not both.", "options");
        Iklpd.ShrinkOptions core = prior(Given(Prior).Core, defaults);
        core = progress(Listener(listener), IsSurveyed ? surveyed(core) : core);
        core = cancelledBy(token, seed(Seed, core));
        return NoNull ? noNull(core)
            : Null is { } value ? nullAt(value, core)
            : core;
    }
}
