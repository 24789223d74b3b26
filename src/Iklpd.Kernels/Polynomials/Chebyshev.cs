using System.Runtime.Intrinsics;
using static Iklpd.Kernels.ChebyshevMap;

namespace Iklpd.Kernels;

/// <summary>A point of [−1, 1]², the polynomial's value there, and a bound on its maximum.</summary>
internal readonly record struct PolynomialMaximum(double X, double Y, double Value, double Bound);

/// <summary>
/// Σ c_jk T_j(x) T_k(y) on a part of [−1, 1]², give or take <c>remainder</c>. In one dimension only y is used.
/// Each j has a row of the given width.
/// </summary>
internal sealed class Chebyshev(
    ReadOnlyMemory<double> c,
    int width,
    double remainder,
    (double Centre, double Radius) across,
    (double Centre, double Radius) along
)
{
    /// <summary>
    /// Whole registers. With 16, a plane needs four times the boxes. More would make each polynomial dearer, and hide
    /// more peaks in it.
    /// </summary>
    public const int Nodes = 24;

    /// <summary>Past this many splits the bound stays as loose as it is, and true.</summary>
    private const int MostSplits = 4000;

    /// <summary>A maximum far above what is enough need only be bounded to this share of its excess.</summary>
    private const double ExcessShare = 0.01;

    /// <summary>
    /// Degrees whose terms are below this share of the slack are dropped, which makes later splits cheaper.
    /// </summary>
    private const double DroppedShare = 1e-3;

    // The sizes of the terms above degree 2: their sum, and that with each weighted by its degree in x and in y.
    private readonly (double Sum, double Across, double Along) rough = Roughness(c.Span, width);

    /// <summary>The nodes of the first kind, ascending.</summary>
    public static double Node(int index) => -Math.Cos(Math.PI * (index + 0.5) / Nodes);

    /// <summary>
    /// Bounds the polynomial through values at the nodes (y running fastest) by branch and bound, on each half of the
    /// line or quarter of the square, since it can hold several peaks. It stops once a bound is below
    /// <paramref name="enough"/>, or within <paramref name="slack"/> plus 1% of the excess over
    /// <paramref name="enough"/> of a value that it has found.
    /// </summary>
    public static PolynomialMaximum[] Maximise(ReadOnlySpan<double> values, double enough, double slack)
    {
        bool isLine = values.Length == Nodes;
        Forget();
        Memory<double> c = Transform.Along(values, Nodes);
        var whole = new Chebyshev(isLine ? c : Transform.Across(c.Span, Nodes), Nodes, 0, (0, 1), (0, 1));
        if (whole.Enclose() is var rough && rough.Bound <= enough)
            return [rough];
        var maxima = new PolynomialMaximum[isLine ? 2 : 4];
        for (int side = 0; side < 2; side++)
        {
            Chebyshev half = whole.Half(false, side, slack);
            for (int part = side; part < maxima.Length; part += 2)
                maxima[part] = (isLine ? half : half.Half(true, part / 2, slack)).Maximise(enough, slack);
        }
        return maxima;
    }

    [MethodImpl(AggressiveOptimization)]
    private PolynomialMaximum Maximise(double enough, double slack)
    {
        var open = new PriorityQueue<Chebyshev, double>();
        (Chebyshev piece, PolynomialMaximum best) = (this, Enclose());
        double bound = best.Bound;
        for (int splits = 0; splits < MostSplits; splits++)
        {
            if (!(bound > Math.Max(enough, best.Value + slack + ExcessShare * (best.Value - enough))))
                break;
            for (int side = 0; side < 2; side++)
            {
                Chebyshev half = piece.Half(piece.rough.Across > piece.rough.Along, side, slack);
                PolynomialMaximum maximum = half.Enclose();
                best = maximum.Value > best.Value ? maximum : best;
                open.Enqueue(half, -maximum.Bound);
            }
            open.TryDequeue(out piece!, out bound);
            bound = -bound;
        }
        return best with { Bound = bound };
    }

    // The terms up to degree 2 are maximised exactly; the others add at most their sizes.
    [MethodImpl(AggressiveOptimization)]
    private PolynomialMaximum Enclose()
    {
        double At(int j, int k) => j * width < c.Length ? c.Span[j * width + k] : 0;
        double gx = At(1, 0),
            gy = At(0, 1),
            hxx = 4 * At(2, 0),
            hyy = 4 * At(0, 2),
            hxy = At(1, 1);
        static double Best(double g, double h) =>
            h < 0 ? Math.Clamp(-g / h, -1, 1)
            : g > 0 ? 1
            : -1;
        double determinant = hxx * hyy - hxy * hxy;
        double inner = determinant > 0 ? Math.Clamp((hxy * gy - hyy * gx) / determinant, -1, 1) : 0;
        (double X, double Y, double Rise) top = (0, 0, 0);
        for (int candidate = 0; candidate < 5; candidate++)
        {
            double edge = candidate == 4 ? inner : candidate % 2 * 2 - 1;
            (double x, double y) =
                candidate < 2 ? (Best(gx + hxy * edge, hxx), edge) : (edge, Best(gy + hxy * edge, hyy));
            double rise = x * (gx + 0.5 * hxx * x + hxy * y) + y * (gy + 0.5 * hyy * y);
            top = rise > top.Rise ? (x, y, rise) : top;
        }
        double height = At(0, 0) - At(2, 0) - At(0, 2) + top.Rise,
            rest = remainder + rough.Sum;
        return new(
            across.Centre + across.Radius * top.X,
            along.Centre + along.Radius * top.Y,
            height - rest,
            height + rest
        );
    }

    [MethodImpl(AggressiveOptimization)]
    private static (double, double, double) Roughness(ReadOnlySpan<double> c, int width)
    {
        ReadOnlySpan<Vector256<double>> all = Read<Vector256<double>>(c);
        Vector256<double> sum = default,
            byRow = default,
            byColumn = default;
        for (int first = 0, step = width / 4; first < step; first++)
        {
            Vector256<double> degrees = Vector256<double>.Indices + Vector256.Create(4.0 * first),
                row = default,
                column = default;
            for (int at = first; at < all.Length; at += step, row += Vector256<double>.One)
            {
                var sizes = Vector256.Abs(all[at]) & Vector256.GreaterThan(degrees + row, Vector256.Create(2.0));
                (column, byRow) = (column + sizes, byRow + sizes * row);
            }
            (sum, byColumn) = (sum + column, byColumn + column * degrees);
        }
        return (Vector256.Sum(sum), Vector256.Sum(byRow), Vector256.Sum(byColumn));
    }

    // Coefficients shrink with each split, so the top degrees can soon move into the remainder.
    [MethodImpl(AggressiveOptimization)]
    private Chebyshev Half(bool acrossRows, int side, double slack)
    {
        (double centre, double radius) = acrossRows ? across : along;
        (double, double) part = (centre + (side - 0.5) * radius, radius / 2);
        Memory<double> next = acrossRows
            ? Restrictions[side].Across(c.Span, width)
            : Restrictions[side].Along(c.Span, width);
        Span<double> half = next.Span;
        (int rows, int kept, double dropped, double most) = (c.Length / width, width, 0, DroppedShare * slack);
        for (double size; rows > 3 && (size = Size(half.Slice((rows - 1) * width, width))) < most - dropped; rows--)
            dropped += size;
        double beyond = dropped;
        for (int j = 0; j < rows && width > Widest && beyond < most; j++)
            beyond += Size(half.Slice((j + 1) * width - Widest, Widest));
        if (width > Widest && beyond < most)
            (kept, dropped) = (width - Widest, beyond);
        for (int j = 1; j < rows && kept < width; j++)
            half.Slice(j * width, kept).CopyTo(half[(j * kept)..]);
        return new(
            next[..(rows * kept)],
            kept,
            remainder + dropped,
            acrossRows ? part : across,
            acrossRows ? along : part
        );
    }

    [MethodImpl(AggressiveInlining)]
    private static double Size(ReadOnlySpan<double> terms)
    {
        Vector256<double> sum = default;
        foreach (Vector256<double> some in Read<Vector256<double>>(terms))
            sum += Vector256.Abs(some);
        return Vector256.Sum(sum);
    }
}
