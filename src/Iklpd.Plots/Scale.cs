using ScottPlot;

namespace Iklpd.Plots;

/// <summary>
/// An axis chosen from its values: linear if their bulk then has room, and otherwise logarithmic, or so in its tails.
/// </summary>
/// <param name="Unit">
/// Values within it of the centre are on a nearly linear scale, by asinh. 0 for a logarithm, and infinite for a linear
/// axis.
/// </param>
internal sealed record Scale(double Centre, double Unit)
{
    /// <summary>
    /// The middle 80% of the values must fill this share of a linear axis. Normal ones fill about a third.
    /// </summary>
    private const double LeastBulk = 0.2;

    /// <summary>
    /// The view goes beyond these quantiles by at most a multiple of the distance between them: a small one for two
    /// heavy tails.
    /// </summary>
    private const double TailShare = 0.02,
        UsualReach = 2,
        HeavyReach = 0.35;

    /// <summary>
    /// A normal law's sd over its interquartile range. With a smaller unit, its one peak would be drawn as two.
    /// </summary>
    private const double SdPerQuartiles = 0.75;

    /// <summary>Ticks are at least this share of the axis apart.</summary>
    private const double TickGap = 0.1;

    /// <summary>The ends of the view, as places.</summary>
    public double Low { get; private init; }

    public double High { get; private init; }

    public bool IsLinear => double.IsInfinity(Unit);

    /// <param name="isFromZero">Whether the values are counts, rates or variances, which are never negative.</param>
    public static Scale Of(double[] values, double[]? weights = null, bool isFromZero = false)
    {
        double[] sorted = [.. values.Order()];
        Func<double, double> quantile = new Weighted.Sorted(values, weights ?? [.. values.Select(_ => 1.0)]).Quantile;
        Scale Framed(Scale scale, double multiple = UsualReach)
        {
            double low = scale.Place(quantile(TailShare)),
                high = scale.Place(quantile(1 - TailShare)),
                reach = high > low ? multiple * (high - low) : double.MaxValue;
            (low, high) = (
                sorted.Select(scale.Place).First(place => low - place <= reach),
                sorted.Select(scale.Place).Last(place => place - high <= reach)
            );
            double margin =
                high > low ? 0.05 * (high - low)
                : low == 0 ? 1
                : 0.5 * Math.Abs(low);
            return scale with { Low = low - margin, High = high + margin };
        }
        Scale linear = Framed(new(0, double.PositiveInfinity));
        if (quantile(0.9) - quantile(0.1) >= LeastBulk * (linear.High - linear.Low) || sorted[0] == sorted[^1])
            return linear;
        if (isFromZero && sorted[0] > 0)
            return Framed(new(0, 0));
        // The bulk stays nearly linear. If it is one value, the unit is the least distance from that.
        double median = isFromZero ? 0 : quantile(0.5),
            bulk = isFromZero ? quantile(0.25) : SdPerQuartiles * (quantile(0.75) - quantile(0.25));
        double unit =
            bulk > 0 ? bulk : sorted.Select(value => Math.Abs(value - median)).Where(distance => distance > 0).Min();
        double step = Math.Pow(10, Math.Floor(Math.Log10(unit)));
        return Framed(
            new(Math.Abs(median) < unit ? 0 : Math.Round(median / step) * step, unit),
            isFromZero ? UsualReach : HeavyReach
        );
    }

    /// <summary>Where a value lies on the axis.</summary>
    public double Place(double value) =>
        IsLinear ? value
        : Unit == 0 ? Math.Log(value)
        : Math.Asinh((value - Centre) / Unit);

    public double[] Places(IEnumerable<double> values) => [.. values.Select(Place)];

    public double Value(double place) =>
        IsLinear ? place
        : Unit == 0 ? Math.Exp(place)
        : Centre + Unit * Math.Sinh(place);

    public bool Shows(double value) => Place(value) is var place && Low <= place && place <= High;

    /// <summary>The values at the ends of so many equal cells.</summary>
    public double[] Edges(int cells) =>
        [.. Enumerable.Range(0, cells + 1).Select(cell => Value(Low + cell * (High - Low) / cells))];

    public void Apply(IAxis axis, string label)
    {
        (axis.Min, axis.Max, axis.Label.Text) = (
            Low,
            High,
            Panel.Printable(label)
                + (
                    IsLinear ? ""
                    : Unit == 0 ? " (log scale)"
                    : " (log scale in the tails)"
                )
        );
        if (IsLinear)
            return;
        // Powers of ten first, and then their fives and twos where there is room.
        int top = (int)
            Math.Ceiling(
                Math.Log10(
                    Math.Min(
                        double.MaxValue / 100,
                        Math.Max(Math.Abs(Value(Low) - Centre), Math.Abs(Value(High) - Centre))
                    )
                )
            );
        IEnumerable<double> round =
            from digit in (int[])[1, 5, 2]
            from power in Enumerable.Range(-300, top + 301).Reverse()
            from sign in (int[])[1, -1]
            select Centre + sign * digit * Math.Pow(10, power);
        List<double> ticks = [];
        foreach (double value in round.Prepend(Centre).Where(Shows))
        {
            if (ticks.TrueForAll(tick => Math.Abs(Place(tick) - Place(value)) >= TickGap * (High - Low)))
                ticks.Add(value);
        }
        axis.TickGenerator = new ScottPlot.TickGenerators.NumericManual(Places(ticks), [.. ticks.Select(Panel.Tick)]);
    }
}
