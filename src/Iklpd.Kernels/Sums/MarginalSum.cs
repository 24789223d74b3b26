namespace Iklpd.Kernels;

/// <summary>
/// Σ a_i log f_i by log-sum-exp, so that no f_i underflows. Leaves log(√a_i/f_i) in <paramref name="inverses"/>.
/// </summary>
internal sealed class MarginalSum(double[] points, double[] logWeights, InverseMarginals inverses) : RowSum
{
    private const int AtomsAtOnce = 16;

    /// <summary>An atom that is this far below every row's largest term changes no digit of f.</summary>
    private const double Negligible = 50;

    public override int Length => 1;
    public override long Cost => 2L * logWeights.Length;

    public override RowSum[] Rehearsals(int p) =>
        [.. points.Chunk(p).Select(one => new MarginalSum(one, [0], new(inverses.Highest.Length)))];

    [MethodImpl(AggressiveOptimization)]
    public override void Add(Workspace work, Span<double> total)
    {
        (Simd simd, Tile tile) = (work.Simd, work.Tile);
        int n = tile.Length,
            p = work.Density.Parameters,
            m = logWeights.Length;
        Span<double> scratch = work.Scratch((AtomsAtOnce + 4) * n + m);
        Span<double> top = scratch[..n],
            sum = scratch.Slice(n, n),
            ceilings = scratch[^m..];
        top.Fill(double.MinValue);
        sum.Clear();
        double highest = double.NegativeInfinity;
        for (int j = 0; j < m; j++)
        {
            ReadOnlySpan<double> point = points.AsSpan(j * p, p);
            ceilings[j] =
                logWeights[j] > double.NegativeInfinity
                    ? logWeights[j] + work.Density.Bound(tile, point, point)
                    : logWeights[j];
            highest = double.MaxNative(highest, ceilings[j]);
        }
        // First the atoms that may matter most, and then those of the rest that still can.
        double cut = Math.BitDecrement(highest - Negligible);
        AddAtoms(work, ceilings, cut, double.PositiveInfinity, scratch);
        AddAtoms(work, ceilings, Math.BitDecrement(simd.Range(top).Low - Negligible), cut, scratch);
        simd.AddLog(sum, top);
        total[0] += inverses.Record(simd, work.Index, tile, top);
    }

    [MethodImpl(AggressiveOptimization)]
    private void AddAtoms(
        Workspace work,
        ReadOnlySpan<double> ceilings,
        double above,
        double upTo,
        Span<double> scratch
    )
    {
        int n = work.Tile.Length,
            p = work.Density.Parameters,
            count = 0;
        Span<double> top = scratch[..n],
            sum = scratch.Slice(n, n),
            earlier = scratch.Slice(2 * n, n);
        Span<double> factor = scratch.Slice(3 * n, n),
            logs = scratch[(4 * n)..];
        Span<int> chosen = work.Indices(ceilings.Length);
        for (int j = 0; j < ceilings.Length; j++)
        {
            if (above < ceilings[j] && ceilings[j] <= upTo)
                chosen[count++] = j;
        }
        for (int first = 0; first < count; first += AtomsAtOnce)
        {
            Span<int> some = chosen[first..Math.Min(count, first + AtomsAtOnce)];
            top.CopyTo(earlier);
            for (int j = 0; j < some.Length; j++)
            {
                work.Density.Log(work.Tile, points.AsSpan(some[j] * p, p), logs.Slice(j * n, n));
                work.Simd.Raise(logs.Slice(j * n, n), logWeights[some[j]], top);
            }
            if ((first > 0 || upTo < double.PositiveInfinity) && !top.SequenceEqual(earlier))
            {
                factor.Clear();
                work.Simd.AddExp(earlier, 0, top, factor);
                work.Simd.Multiply(sum, factor, sum);
            }
            for (int j = 0; j < some.Length; j++)
                work.Simd.AddExp(logs.Slice(j * n, n), logWeights[some[j]], top, sum);
        }
    }
}
