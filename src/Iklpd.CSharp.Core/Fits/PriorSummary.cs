namespace Iklpd.CSharp;

/// <summary>An estimate, with the ends of its 95% interval.</summary>
public readonly record struct IntervalEstimate(double Estimate, double Lower, double Upper);

/// <summary>
/// The distribution of one coordinate of θ over the rows, with 95% intervals. Under a trend, it is that of a typical
/// row.
/// </summary>
public sealed class PriorSummary
{
    private readonly Iklpd.PriorSummary core;

    internal PriorSummary(Iklpd.PriorSummary core) => this.core = core;

    /// <summary>In a meta-analysis, the pooled effect.</summary>
    public IntervalEstimate Mean => Of(core.Mean);

    /// <summary>In a meta-analysis, τ.</summary>
    public IntervalEstimate Sd => Of(core.Sd);

    /// <summary>The share of rows that are null, or too near the null to tell.</summary>
    public IntervalEstimate NullShare => Of(core.NullShare);

    /// <summary>The θ of a new row: its median, and the interval that holds it with probability 95%.</summary>
    public IntervalEstimate Prediction => Of(core.Prediction);

    /// <summary>The value below which this share of the rows' θ lies.</summary>
    public IntervalEstimate Quantile(double probability) => Of(core.Quantile(probability));

    /// <summary>The share of rows whose θ is above a threshold.</summary>
    public IntervalEstimate Above(double threshold) => Of(core.Above(threshold));

    /// <summary>The share of rows whose θ is below a threshold.</summary>
    public IntervalEstimate Below(double threshold) => Of(core.Below(threshold));

    /// <inheritdoc/>
    public override string ToString() => core.ToString();

    private static IntervalEstimate Of(Iklpd.IntervalEstimate own) => new(own.Estimate, own.Lower, own.Upper);
}
