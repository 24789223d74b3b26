namespace Iklpd.CSharp;

/// <summary>How to fit a prior for shrinkage.</summary>
public sealed record ShrinkOptions
{
    /// <summary>The priors to choose from.</summary>
    public PriorClass Prior { get; init; } = PriorClass.Auto;

    /// <summary>Where the prior has a point mass. By default 0 for normal, Student and location-scale rows, and nowhere for others.</summary>
    public double? Null { get; init; }

    /// <summary>Leaves the point mass out.</summary>
    public bool NoNull { get; init; }

    /// <summary>Seeds the cross-validation folds and any subsampling.</summary>
    public int Seed { get; init; }

    /// <summary>Whether all processes of a cluster go on to make the table of their rows.</summary>
    internal bool IsSurveyed { get; init; }

    internal Iklpd.ShrinkOptions ToCore(IProgress<FitProgress>? progress, CancellationToken token)
    {
        if (NoNull && Null is not null)
            throw new ArgumentException($"Set {nameof(Null)} or {nameof(NoNull)}, not both.", "options");
        Iklpd.ShrinkOptions core = ShrinkOptionsModule.prior(Given(Prior).Core, ShrinkOptionsModule.defaults);
        core = ShrinkOptionsModule.progress(Listener(progress), IsSurveyed ? ShrinkOptionsModule.surveyed(core) : core);
        core = ShrinkOptionsModule.cancelledBy(token, ShrinkOptionsModule.seed(Seed, core));
        return NoNull ? ShrinkOptionsModule.noNull(core) : Null is { } value ? ShrinkOptionsModule.nullAt(value, core) : core;
    }
}
