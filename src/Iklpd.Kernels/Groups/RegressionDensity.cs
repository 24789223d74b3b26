namespace Iklpd.Kernels;

internal enum Response
{
    Normal,
    Poisson,
    Binomial,
}

/// <summary>The rows of a regression, with η = offset + Σ θ_k·design_k.</summary>
/// <param name="A">With B, as in <see cref="IResponse{V}"/>.</param>
/// <param name="Design">One array for each coefficient.</param>
/// <param name="Groups">The rows of each group.</param>
internal sealed record RegressionRows(
    Response Response,
    double[] A,
    double[] B,
    double[] Offset,
    double[][] Design,
    int[][] Groups
)
{
    /// <summary>
    /// For values of η that go through some rows again and again: each log-density, its slope in η, and minus its
    /// curvature. Padding of zeros follows.
    /// </summary>
    public RowTerms Terms(int[] members, double[] etas) =>
        Response switch
        {
            Response.Normal => Terms<NormalResponse<NativeLanes>>(members, etas),
            Response.Poisson => Terms<PoissonResponse<NativeLanes>>(members, etas),
            _ => Terms<BinomialResponse<NativeLanes>>(members, etas),
        };

    [MethodImpl(AggressiveOptimization)]
    private RowTerms Terms<R>(int[] members, double[] etas)
        where R : struct, IResponse<NativeLanes>
    {
        int length = RoundUp(etas.Length);
        RowTerms terms = new(new double[length], new double[length], new double[length]);
        for (int i = 0, m = 0; i < etas.Length; i++, m = m + 1 < members.Length ? m + 1 : 0)
            (terms.Logs[i], terms.Slopes[i], terms.Curvatures[i]) = (A[members[m]], B[members[m]], etas[i]);
        Span<NativeLanes> a = Write<NativeLanes>(terms.Logs),
            b = Write<NativeLanes>(terms.Slopes),
            eta = Write<NativeLanes>(terms.Curvatures);
        for (int v = 0; v < a.Length; v++)
            (a[v], b[v], eta[v]) = (
                R.Log(a[v], b[v], eta[v]),
                R.Score(a[v], b[v], eta[v], out var curvature),
                curvature
            );
        return terms;
    }
}

internal readonly record struct RowTerms(double[] Logs, double[] Slopes, double[] Curvatures);

/// <summary>
/// Groups of a regression's rows, one in each lane. Columns: the group's number, what makes ℓ 0 at its best point, and
/// that point's first coordinate. Transform: t_k = θ_k/unit_k.
/// </summary>
internal sealed class RegressionDensity<V, R>(RegressionRows rows, double[] units) : Density(units.Length)
    where V : struct, ILanes<V>
    where R : struct, IResponse<V>
{
    /// <summary>A row's registers are a, b and the offset, and then its design in units of t.</summary>
    private const int Leading = 3;

    private readonly ConditionalWeakTable<Tile, double[][]> packed = [];

    public override int Members => 1 + rows.A.Length / (1 + rows.Groups.Length);

    [MethodImpl(AggressiveOptimization)]
    public override void Log(Tile tile, ReadOnlySpan<double> point, ReadOnlySpan<double> nudge, Span<double> result)
    {
        (double[][] blocks, int stride) = (BlocksOf(tile), Leading + Parameters);
        ReadOnlySpan<V> shift = tile.Column<V>(1);
        Span<V> log = Write<V>(result);
        Span<double> t = stackalloc double[Parameters];
        for (int k = 0; k < t.Length; k++)
            t[k] = (point[k] + nudge[k]) / units[k];
        for (int i = 0; i < blocks.Length; i++)
        {
            V sum = shift[i];
            for (ReadOnlySpan<V> row = Read<V>(blocks[i]); !row.IsEmpty; row = row[stride..])
                sum += R.Log(row[0], row[1], Predictor(row, t));
            log[i] = sum;
        }
    }

    public override RowLog OfRow(double[] row) =>
        [MethodImpl(AggressiveOptimization)]
        (points, logs) =>
        {
            ReadOnlySpan<V> theta = Read<V>(points);
            Span<V> log = Write<V>(logs);
            foreach (int i in rows.Groups[(int)row[0]])
            {
                for (int v = 0; v < log.Length; v++)
                {
                    V eta = rows.Offset[i];
                    for (int k = 0; k < units.Length; k++)
                        eta = V.MultiplyAdd(rows.Design[k][i], theta[k * log.Length + v], eta);
                    log[v] += R.Log(rows.A[i], rows.B[i], eta);
                }
            }
            foreach (ref V sum in log)
                sum += row[1];
        };

    [MethodImpl(AggressiveOptimization)]
    public override void Derivatives(
        Tile tile,
        ReadOnlySpan<double> point,
        ReadOnlySpan<double> shares,
        Span<double> scores,
        Span<double> curvature
    )
    {
        (double[][] blocks, int p) = (BlocksOf(tile), Parameters);
        ReadOnlySpan<V> share = Read<V>(shares);
        Span<V> score = Write<V>(scores[..(p * tile.Length)]),
            sums = new V[p * (p + 1) / 2];
        Span<double> t = stackalloc double[p];
        for (int k = 0; k < p; k++)
            t[k] = point[k] / units[k];
        score.Clear();
        for (int i = 0; i < blocks.Length; i++)
        {
            for (ReadOnlySpan<V> row = Read<V>(blocks[i]); !row.IsEmpty; row = row[(Leading + p)..])
            {
                V slope = R.Score(row[0], row[1], Predictor(row, t), out V information);
                for (int k = 0, entry = 0; k < p; k++)
                {
                    score[k * blocks.Length + i] = V.MultiplyAdd(slope, row[Leading + k], score[k * blocks.Length + i]);
                    V weighted = share[i] * information * row[Leading + k];
                    for (int l = 0; l <= k; l++, entry++)
                        sums[entry] = V.MultiplyAdd(weighted, row[Leading + l], sums[entry]);
                }
            }
        }
        for (int k = 0, entry = 0; k < p; k++)
        {
            for (int l = 0; l <= k; l++)
                curvature[k * p + l] -= V.Sum(sums[entry++]);
        }
    }

    // For an intercept alone. ℓ is concave, so on the real line it is highest nearest to its best point.
    [MethodImpl(AggressiveOptimization)]
    public override void Ceiling(Tile tile, Box box, Span<double> result)
    {
        double[][] blocks = BlocksOf(tile);
        ReadOnlySpan<V> shift = tile.Column<V>(1),
            best = tile.Column<V>(2);
        Span<V> log = Write<V>(result);
        double y = box.Reach * units[0],
            halfSineSquared = Math.Pow(Math.Sin(0.5 * Math.Min(y, Math.PI)), 2);
        V low = box.Lower[0],
            high = box.Upper[0];
        for (int i = 0; i < blocks.Length; i++)
        {
            V sum = shift[i],
                nearest = Clamp(best[i], low, high);
            for (ReadOnlySpan<V> row = Read<V>(blocks[i]); !row.IsEmpty; row = row[(Leading + 1)..])
                sum +=
                    y > 0
                        ? R.Log(row[0], row[1], row[2] + nearest)
                            + R.Lift(row[1], row[2] + low, row[2] + high, y, halfSineSquared)
                        : R.Log(row[0], row[1], row[2] + nearest);
            log[i] = sum;
        }
    }

    [MethodImpl(AggressiveInlining)]
    private static V Predictor(ReadOnlySpan<V> row, ReadOnlySpan<double> t)
    {
        V eta = row[2];
        for (int k = 0; k < t.Length; k++)
            eta = V.MultiplyAdd(row[Leading + k], t[k], eta);
        return eta;
    }

    private double[][] BlocksOf(Tile tile) => packed.GetOrAdd(tile, static (own, density) => density.Pack(own), this);

    // For each register of groups: their first rows, then their second rows, and so on. Shorter groups end in zeros.
    [MethodImpl(AggressiveOptimization)]
    private double[][] Pack(Tile tile)
    {
        int lanes = Unsafe.SizeOf<V>() / sizeof(double),
            stride = (Leading + Parameters) * lanes;
        return
        [
            .. tile.Column<double>(0)
                .ToArray()
                .Select(group => rows.Groups[(int)group])
                .Chunk(lanes)
                .Select(groups =>
                {
                    double[] block = new double[stride * groups.Max(group => group.Length)];
                    for (int lane = 0; lane < lanes; lane++)
                    {
                        for (int m = 0, at = lane; m < groups[lane].Length; m++, at += stride)
                        {
                            int row = groups[lane][m];
                            (block[at], block[at + lanes], block[at + 2 * lanes]) = (
                                rows.A[row],
                                rows.B[row],
                                rows.Offset[row]
                            );
                            for (int k = 0; k < Parameters; k++)
                                block[at + (Leading + k) * lanes] = rows.Design[k][row] * units[k];
                        }
                    }
                    return block;
                }),
        ];
    }
}

internal sealed class RegressionKernel(RegressionRows rows, double[] units) : DensityKernel
{
    public override Density Create<V>() =>
        rows.Response switch
        {
            Response.Normal => new RegressionDensity<V, NormalResponse<V>>(rows, units),
            Response.Poisson => new RegressionDensity<V, PoissonResponse<V>>(rows, units),
            _ => new RegressionDensity<V, BinomialResponse<V>>(rows, units),
        };
}
