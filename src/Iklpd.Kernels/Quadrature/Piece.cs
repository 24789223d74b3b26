using Register = System.Numerics.Vector<double>;

namespace Iklpd.Kernels;

/// <summary>
/// A row as a mixture of laws of u meets it. θ is the inverse of a link at Shift + Scale·u. The estimate and its error
/// are in u.
/// </summary>
internal readonly record struct PlacedRow(
    RowLog Log,
    double Estimate,
    double Error,
    Bounds Link,
    double Shift,
    double Scale
)
{
    /// <summary>Turns values of u, in whole registers, into θ.</summary>
    [MethodImpl(AggressiveOptimization)]
    public void ToThetas(Span<double> points)
    {
        foreach (ref Register u in Write<Register>(points))
            u = u * Scale + Vector.Create(Shift);
        Link.Back(points);
    }
}

/// <summary>A row's likelihood times a mixture's density, on one panel.</summary>
internal struct Piece
{
    private const int Order = Panel.Order;

    /// <summary>Row n has what the mass of node n adds to each coefficient of the Legendre series.</summary>
    private static readonly double[] Analysis =
    [
        .. Panel
            .Points.ToArray()
            .SelectMany(x =>
            {
                AtNodes values = Legendre(x);
                return Enumerable.Range(0, Order).Select(k => values[k] * (k < Order - 1 ? k + 0.5 : 0.5 * k));
            }),
    ];

    public Panel Panel;

    /// <summary>The log of the largest of the nodes' masses.</summary>
    public double Top;

    /// <summary>θ at each node, and its mass over the largest; and the Legendre series of their density.</summary>
    public AtNodes Thetas,
        Masses,
        Series;

    public readonly double Sum => 2 * Series[0];

    /// <summary>The last two terms of the series, over the first.</summary>
    public readonly double Roughness => Pair(6) / Series[0];

    /// <summary>
    /// An estimate of the mass's relative error: the series' decay, carried on to degree 14. The slower of two decays
    /// counts, since terms may be small by chance.
    /// </summary>
    public double Error;

    /// <summary>Evaluates pieces on their panels. Together, their exponentials and logarithms overlap.</summary>
    [MethodImpl(AggressiveOptimization), SkipLocalsInit]
    public static void Evaluate(Span<Piece> pieces, in PlacedRow row)
    {
        const int MostAtOnce = 16;
        Span<double> points = stackalloc double[Order * MostAtOnce],
            logs = stackalloc double[Order * MostAtOnce];
        for (int first = 0; first < pieces.Length; first += MostAtOnce)
        {
            Span<Piece> some = pieces[first..Math.Min(pieces.Length, first + MostAtOnce)];
            Span<AtNodes> thetas = Write<AtNodes>(points),
                own = Write<AtNodes>(logs);
            for (int p = 0; p < some.Length; p++)
                (thetas[p], own[p]) = (some[p].Panel.Nodes, some[p].Panel.Logs);
            row.ToThetas(points[..(Order * some.Length)]);
            row.Log(points[..(Order * some.Length)], logs[..(Order * some.Length)]);
            for (int p = 0; p < some.Length; p++)
                some[p].Lower(thetas[p], ref own[p]);
            Simd.Best.Exp(logs[..(Order * some.Length)]);
            for (int p = 0; p < some.Length; p++)
                some[p].Analyse(own[p]);
        }
    }

    /// <summary>Evaluates the lower and the upper half of a panel.</summary>
    public static void Halve(Panel panel, Span<Piece> pair, in PlacedRow row)
    {
        (pair[0].Panel, pair[1].Panel) = (panel.Half(false), panel.Half(true));
        Evaluate(pair[..2], row);
    }

    /// <summary>The share of the mass on one side of x, which runs from −1 to 1; and the density at x.</summary>
    /// <param name="side">1 for the mass below x. With −1, the piece is mirrored first.</param>
    [MethodImpl(AggressiveOptimization)]
    public readonly (double Below, double Density) At(double side, double x)
    {
        AtNodes values = Legendre(x);
        (double below, double density, double sign) = (Series[0] * (x + 1), Series[0], side);
        // ∫ P_k = (x·P_k − P_(k−1))/(k + 1)
        for (int k = 1; k < Order; k++, sign *= side)
        {
            below += sign * Series[k] * (x * values[k] - values[k - 1]) * Inverses[k];
            density += sign * Series[k] * values[k];
        }
        return (below / Sum, density / Sum);
    }

    [MethodImpl(AggressiveInlining)]
    private readonly double Pair(int first) => Math.Abs(Series[first]) + Math.Abs(Series[first + 1]) + 1e-9;

    private static ReadOnlySpan<double> Inverses => [1, 1.0 / 2, 1.0 / 3, 1.0 / 4, 1.0 / 5, 1.0 / 6, 1.0 / 7, 1.0 / 8];

    [MethodImpl(AggressiveInlining)]
    private static AtNodes Legendre(double x)
    {
        AtNodes values = default;
        (values[0], values[1]) = (1, x);
        for (int k = 2; k < Order; k++)
            values[k] = (2 - Inverses[k - 1]) * x * values[k - 1] - (1 - Inverses[k - 1]) * values[k - 2];
        return values;
    }

    [MethodImpl(AggressiveInlining)]
    private static ref Register Part(ref AtNodes values, int register) =>
        ref Unsafe.Add(ref Unsafe.As<AtNodes, Register>(ref values), register);

    // Takes the largest of the logs from them all.
    [MethodImpl(AggressiveOptimization)]
    private void Lower(in AtNodes thetas, ref AtNodes logs)
    {
        Register highest = Vector.Create(double.MinValue);
        for (int v = 0; v < Order / Register.Count; v++)
            highest = Vector.MaxNative(highest, Part(ref logs, v));
        (Thetas, Top) = (thetas, Largest(highest));
        for (int v = 0; v < Order / Register.Count; v++)
            Part(ref logs, v) -= Vector.Create(Top);
    }

    [MethodImpl(AggressiveOptimization)]
    private void Analyse(in AtNodes masses)
    {
        ReadOnlySpan<Register> analysis = Read<Register>(Analysis);
        Masses = masses;
        for (int v = 0, step = Order / Register.Count; v < step; v++)
        {
            (Register even, Register odd) = (default, default);
            for (int n = 0; n < Order; n += 2)
                (even, odd) = (
                    even + masses[n] * analysis[n * step + v],
                    odd + masses[n + 1] * analysis[(n + 1) * step + v]
                );
            Part(ref Series, v) = even + odd;
        }
        double middle = Pair(4),
            decay = double.MinNative(1, double.MaxNative(Pair(6) / middle, middle / Pair(2)));
        Error = middle / Series[0] * decay * (decay * decay) * (decay * decay);
    }
}
