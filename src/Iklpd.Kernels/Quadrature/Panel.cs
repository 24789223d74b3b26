using System.Buffers;

namespace Iklpd.Kernels;

/// <summary>A value for each node of a panel.</summary>
[InlineArray(Panel.Order)]
internal struct AtNodes
{
    private double first;
}

/// <summary>
/// An interval of u, with a mixture's density at its Gauss–Lobatto nodes. It keeps its halves, so rows that need the
/// same detail share it. Threads may race to make a half, and get equal ones.
/// </summary>
internal sealed class Panel
{
    public const int Order = 8;

    /// <summary>Halves are kept to this depth, and the laws' shares to that. More would serve few rows each.</summary>
    private const int DeepestHalves = 6,
        DeepestShares = 3;

    private readonly LawDensity density;
    private readonly int depth;
    private Panel? lower,
        upper;
    private double[]? shares;

    public Panel(LawDensity density, double from, double to, int depth = 0)
    {
        (this.density, this.depth, From, To) = (density, depth, from, to);
        Span<double> terms = stackalloc double[Math.Min(density.Length, LawDensity.MostOnStack)];
        terms = terms.Length < density.Length ? new double[density.Length] : terms;
        for (int n = 0; n < Order; n++)
        {
            Nodes[n] = Middle + Points[n] * HalfLength;
            (double top, double sum) = density.Terms(Nodes[n], Middle, terms);
            Logs[n] = top + Math.Log(sum * Weights[n] * HalfLength);
        }
    }

    /// <summary>The values of u, and the log of the mass that each stands for.</summary>
    public AtNodes Nodes,
        Logs;

    /// <summary>The rule from −1 to 1. It has both ends, so no steep flank hides beside its nodes.</summary>
    public static ReadOnlySpan<double> Points =>
        [
            -1,
            -0.8717401485096066,
            -0.5917001814331423,
            -0.2092992179024789,
            0.2092992179024789,
            0.5917001814331423,
            0.8717401485096066,
            1,
        ];

    private static ReadOnlySpan<double> Weights =>
        [
            1.0 / 28,
            0.210704227143506,
            0.3411226924835044,
            0.4124587946587039,
            0.4124587946587039,
            0.3411226924835044,
            0.210704227143506,
            1.0 / 28,
        ];

    public double From { get; }

    public double To { get; }

    public double Middle => 0.5 * From + 0.5 * To;

    public double HalfLength => 0.5 * To - 0.5 * From;

    public bool CanHalve => From < Middle && Middle < To;

    /// <summary>Adds to each law's sum its share of some masses at the nodes.</summary>
    public void Share(ReadOnlySpan<double> masses, Span<double> sums)
    {
        if (depth <= DeepestShares)
        {
            Simd.Best.AddCombination(masses, shares ??= WithShares(new double[Order * density.Length]), sums);
            return;
        }
        double[] space = WithShares(ArrayPool<double>.Shared.Rent(Order * density.Length));
        Simd.Best.AddCombination(masses, space, sums);
        ArrayPool<double>.Shared.Return(space);
    }

    public Panel Half(bool isUpper)
    {
        ref Panel? kept = ref isUpper ? ref upper : ref lower;
        Panel half = kept ?? new(density, isUpper ? Middle : From, isUpper ? To : Middle, depth + 1);
        return depth < DeepestHalves ? kept ??= half : half;
    }

    // For each node, each law's share of the density there.
    [MethodImpl(AggressiveOptimization)]
    private double[] WithShares(double[] all)
    {
        for (int n = 0; n < Order; n++)
        {
            Span<double> terms = all.AsSpan(n * density.Length, density.Length);
            double sum = density.Terms(Nodes[n], Middle, terms).Sum,
                factor = sum > 0 ? 1 / sum : 0;
            foreach (ref Vector<double> term in Write<Vector<double>>(terms))
                term *= factor;
        }
        return all;
    }
}
