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

    /// <summary>The correlation matrix of the columns' errors, which is otherwise estimated.</summary>
    public IReadOnlyList<IReadOnlyList<double>>? ErrorCorrelation { get; init; }

    /// <summary>States that the columns' errors are independent.</summary>
    public bool IndependentErrors { get; init; }

    /// <summary>How many times the rows' own the true standard errors are.</summary>
    public double? SeInflation { get; init; }

    /// <summary>States that most rows are null, and estimates that factor from them.</summary>
    public bool EstimateSeInflation { get; init; }

    /// <summary>Seeds the cross-validation folds and any subsampling.</summary>
    public int Seed { get; init; }

    /// <summary>Whether all processes of a cluster go on to make the table of their rows.</summary>
    internal bool IsSurveyed { get; init; }

    internal Iklpd.ShrinkOptions ToCore(IProgress<FitProgress>? listener, CancellationToken token)
    {
        RequireOne(nameof(Null), nameof(NoNull), Null is not null && NoNull);
        RequireOne(
            nameof(ErrorCorrelation),
            nameof(IndependentErrors),
            ErrorCorrelation is not null && IndependentErrors
        );
        RequireOne(nameof(SeInflation), nameof(EstimateSeInflation), SeInflation is not null && EstimateSeInflation);
        Iklpd.ShrinkOptions core = prior(Given(Prior).Core, defaults);
        core = progress(Listener(listener), IsSurveyed ? surveyed(core) : core);
        core = cancelledBy(token, seed(Seed, core));
        core = ErrorCorrelation is { } matrix ? errorCorrelation(AllGiven(matrix), core) : core;
        core = IndependentErrors ? independentErrors(core) : core;
        core = SeInflation is { } factor ? seInflation(factor, core) : core;
        core = EstimateSeInflation ? estimateSeInflation(core) : core;
        return NoNull ? noNull(core)
            : Null is { } value ? nullAt(value, core)
            : core;
    }

    private static void RequireOne(string first, string second, bool hasBoth)
    {
        if (hasBoth)
            throw new ArgumentException($"Set {first} or {second}, not both.", "options");
    }
}
