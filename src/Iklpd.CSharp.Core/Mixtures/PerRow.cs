namespace Iklpd.CSharp;

/// <summary>
/// A known quantity beside each observation: a standard error, an exposure or a number of trials.
/// A number or an array converts to it.
/// </summary>
public sealed class PerRow
{
    private PerRow(Iklpd.PerRow core) => Core = core;

    internal Iklpd.PerRow Core { get; }

    /// <summary>One value for all rows.</summary>
    public static PerRow Same(double value) => new(Iklpd.PerRow.NewSame(value));

    /// <summary>One value per row.</summary>
    public static PerRow Each(ReadOnlySpan<double> values) => new(Iklpd.PerRow.NewEach(values.ToArray()));

    /// <inheritdoc cref="Same"/>
    public static implicit operator PerRow(double value) => Same(value);

    /// <inheritdoc cref="Each"/>
    public static implicit operator PerRow(double[] values) =>
        Each(values ?? throw new ArgumentNullException(nameof(values)));
}
