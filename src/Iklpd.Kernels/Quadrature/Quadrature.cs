namespace Iklpd.Kernels;

/// <summary>
/// Integrates rows of any family against one mixture of laws. The mixture is tabulated once, on panels that resolve its
/// laws. A row then evaluates only its own likelihood, and halves the panels that are too coarse for it.
/// </summary>
internal sealed class Quadrature
{
    /// <summary>A piece this far below the largest, in logarithms, is dropped.</summary>
    private const double Dropped = 24;

    /// <summary>
    /// The estimated error that the largest piece may have. The true one is nearly always below a thirtieth of it. A
    /// lesser piece may have more, by this power of the ratio of their masses, so small tail probabilities keep a few
    /// digits.
    /// </summary>
    private const double Tolerance = 5e-5,
        Leniency = 0.55;

    /// <summary>A panel at a row's estimate spans at most this many of its errors, or it could miss the peak.</summary>
    private const double MostErrors = 4;

    /// <summary>A jump in a user's density would be halved without end.</summary>
    private const int MostHalvings = 40;

    /// <summary>Working space. It is taken out while in use, since a user's density may come back here.</summary>
    [ThreadStatic]
    private static Pieces? spare;

    private readonly LawDensity density;
    private readonly Panel?[] panels;

    // The panels' ends and the log-density at each, padded to whole registers; and the logs of their lengths.
    private readonly double[] ends,
        atEnds,
        logLengths;

    public Quadrature(LawDensity density)
    {
        double[] knots = density.Knots(),
            terms = new double[density.Length];
        (this.density, panels) = (density, new Panel[knots.Length - 1]);
        ends = [.. knots, .. Enumerable.Repeat(knots[^1], RoundUp(knots.Length) - knots.Length)];
        atEnds = Array.ConvertAll(ends, u => density.Terms(u, u, terms).Top);
        logLengths = Vectors.Log([.. knots.Zip(knots[1..], (from, to) => to - from)]);
    }

    public RowIntegral Posterior(in PlacedRow row) => new(row, spare = Integrate(row));

    /// <summary>
    /// Each law's log(mass·∫ exp ℓ dG), and then padding. One that adds next to nothing to their sum may get −∞.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    public double[] LogsByLaw(in PlacedRow row)
    {
        (Pieces pieces, double[] logs) = (spare = Integrate(row), new double[density.Length]);
        Span<double> sums =
            logs.Length <= LawDensity.MostOnStack ? stackalloc double[logs.Length] : new double[logs.Length];
        for (int p = 0; p < pieces.Count; p++)
        {
            double factor = Math.Exp(pieces[p].Top - pieces.Top);
            foreach (ref Vector<double> mass in Write<Vector<double>>(pieces[p].Masses))
                mass *= factor;
            pieces[p].Panel.Share(pieces[p].Masses, sums);
        }
        Array.Fill(logs, pieces.Top);
        Simd.Best.AddLog(sums, logs);
        return logs;
    }

    private static bool IsNear(double from, double to, in PlacedRow row) =>
        from - row.Error <= row.Estimate && row.Estimate <= to + row.Error;

    private static void Add(Pieces pieces, Panel panel, in PlacedRow row)
    {
        if (2 * panel.HalfLength > MostErrors * row.Error && IsNear(panel.From, panel.To, row) && panel.CanHalve)
        {
            Add(pieces, panel.Half(false), row);
            Add(pieces, panel.Half(true), row);
        }
        else
            pieces.Add(panel);
    }

    // A rough piece's mass is overstated, so none is dropped until the largest is known.
    private Pieces Integrate(in PlacedRow row)
    {
        (Pieces pieces, spare) = (spare ?? new(), null);
        pieces.Clear();
        AddFirst(pieces, row);
        for (int round = 0; pieces.Evaluate(row) && round < MostHalvings; round++)
            pieces.Halve(Tolerance, Leniency, Dropped);
        pieces.Keep(Dropped);
        return pieces;
    }

    // The integrand at the ends says which panels can matter. Beyond them, a row that needs one gets its own.
    [MethodImpl(AggressiveOptimization), SkipLocalsInit]
    private void AddFirst(Pieces pieces, in PlacedRow row)
    {
        const double Reach = 8,
            Largest = 4e307;
        int count = panels.Length;
        Span<double> both = ends.Length <= LawDensity.MostOnStack
                ? stackalloc double[2 * ends.Length]
                : new double[2 * ends.Length],
            thetas = both[..ends.Length],
            logs = both[ends.Length..];
        ends.CopyTo(thetas);
        row.ToThetas(thetas);
        atEnds.CopyTo(logs);
        row.Log(thetas, logs);
        double floor = double.NegativeInfinity;
        for (int p = 0; p < count; p++)
            floor = double.MaxNative(floor, double.MaxNative(logs[p], logs[p + 1]) + logLengths[p] - Dropped);
        (double low, double high, double reach) = (ends[0], ends[count], Reach * row.Error);
        if (count > 0 && (logs[0] + logLengths[0] > floor + Reach || row.Estimate + reach < low))
            Add(pieces, new(density, Math.Max(-Largest, Math.Min(row.Estimate - reach, 2 * low - ends[1])), low), row);
        for (int p = 0; p < count; p++)
        {
            if (double.MaxNative(logs[p], logs[p + 1]) + logLengths[p] >= floor || IsNear(ends[p], ends[p + 1], row))
                Add(pieces, panels[p] ??= new(density, ends[p], ends[p + 1]), row);
        }
        if (count > 0 && (logs[count] + logLengths[^1] > floor + Reach || row.Estimate - reach > high))
            Add(
                pieces,
                new(density, high, Math.Min(Largest, Math.Max(row.Estimate + reach, 2 * high - ends[count - 1]))),
                row
            );
    }
}
