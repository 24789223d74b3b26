using static Iklpd.TableOptionsModule;

namespace Iklpd.CSharp;

/// <summary>Which columns a table has, beside each parameter's mean and what the fit supports of its spread.</summary>
public sealed record TableOptions
{
    /// <summary>The probability of the interval from x_lower to x_upper; by default 0.95.</summary>
    public double? Level { get; init; }

    /// <summary>Adds quantiles, such as x_q0.5.</summary>
    public IReadOnlyList<double> Quantiles { get; init; } = [];

    /// <summary>Adds x_above, the probability of more than this.</summary>
    public double? Above { get; init; }

    /// <summary>Adds x_below, the probability of less than this.</summary>
    public double? Below { get; init; }

    /// <summary>In place of <see cref="Above"/>, a threshold for each row.</summary>
    public IReadOnlyList<double>? AboveEach { get; init; }

    /// <summary>In place of <see cref="Below"/>, a threshold for each row.</summary>
    public IReadOnlyList<double>? BelowEach { get; init; }

    /// <summary>Adds x_rank, the expected rank, with x_rank_lower and x_rank_upper. The largest θ has rank 1.</summary>
    public bool Ranks { get; init; }

    /// <summary>Adds x_top, the probability of being in this share of the rows with the largest θ.</summary>
    public double? Top { get; init; }

    /// <summary>Adds all the answers of a parameter for weighted sums of the x columns.</summary>
    public IReadOnlyList<(string Name, double[] Weights)> Contrasts { get; init; } = [];

    /// <summary>Adds x_y_cov for each pair of coordinates.</summary>
    public bool Covariances { get; init; }

    /// <summary>Adds log_marginal, each row's log-density under the prior.</summary>
    public bool Density { get; init; }

    /// <summary>Adds this many draws from each row's posterior, as x_draw1 and so on.</summary>
    public int Draws { get; init; }

    /// <summary>Seeds the draws.</summary>
    public int Seed { get; init; }

    /// <summary>The quantiles as they were typed, to name their columns.</summary>
    internal string[]? QuantileNames { get; init; }

    internal Iklpd.TableOptions ToCore(IProgress<FitProgress>? listener, CancellationToken token)
    {
        Iklpd.TableOptions core = draws(Draws, Seed, progress(Listener(listener), cancelledBy(token, defaults)));
        core = Level is { } share ? level(share, core) : core;
        core = Above is { } floor ? above(floor, core) : core;
        core = Below is { } ceiling ? below(ceiling, core) : core;
        core = AboveEach is null ? core : aboveEach(AboveEach, core);
        core = BelowEach is null ? core : belowEach(BelowEach, core);
        core = Ranks ? ranks(core) : core;
        core = Top is { } leading ? top(leading, core) : core;
        core = Covariances ? covariances(core) : core;
        foreach ((int q, double probability) in Given(Quantiles).Index())
            core = QuantileNames is null
                ? quantile(probability, core)
                : namedQuantile(QuantileNames[q], probability, core);
        foreach ((string name, double[] weights) in Given(Contrasts))
            core = contrast(Given(name), Given(weights), core);
        return Density ? density(core) : core;
    }
}
