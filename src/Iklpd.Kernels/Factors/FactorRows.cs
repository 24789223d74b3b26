namespace Iklpd.Kernels;

/// <summary>Normal rows with their own precision matrices, for EM on mixtures of Gaussians of low rank.</summary>
/// <param name="rows">
/// Each row's x, the entries of its precision matrix, and its weight. A missing cell has precision 0.
/// </param>
internal sealed class FactorRows(FactorLayout layout, double[][] rows, int threads)
{
    /// <summary>
    /// The rows are summed in up to this many parts, whatever the number of threads, so that results repeat.
    /// </summary>
    private const int MostParts = 4;

    private readonly double[][] tiles =
    [
        .. rows.Chunk(FactorTile.MostRows).Select(some => ByColumns(some, HeightFor(rows.Length))),
    ];
    private readonly int count = rows.Length,
        height = HeightFor(rows.Length);

    /// <summary>The E step. Returns each component's sums, if they are asked for.</summary>
    /// <param name="components">Each has its mean and then its loadings, all of one rank.</param>
    /// <param name="residual">
    /// A variance for each coordinate that all components add. It must be 0 unless errors are independent.
    /// </param>
    /// <param name="logs">
    /// On entry, each row's log-density under the rest of the mixture, weights included; on return, under all of it.
    /// Both leave out the row's best log-density.
    /// </param>
    public FactorSums[] Pass(
        double[][][] components,
        double[] logWeights,
        double[] residual,
        double[] logs,
        bool withSums
    )
    {
        if (components.Length == 0)
            return [];
        int rank = components[0].Length - 1;
        double[][] coefficients = Array.ConvertAll(components, Coefficients);
        var sums = new FactorSums[Math.Clamp(tiles.Length, 1, MostParts)][];
        Chunks.Run(threads, sums.Length, 1, part =>
        {
            sums[part] = withSums ? [.. components.Select(_ => new FactorSums(layout, rank))] : [];
            using var tile = new FactorTile(layout, height, rank, components.Length);
            for (int t = part; t < tiles.Length; t += sums.Length)
            {
                tile.Load(tiles[t], residual);
                for (int j = 0; j < components.Length; j++)
                    tile.Condition(j, components[j], coefficients[j]);
                tile.Mix(logWeights, logs.AsSpan(t * height, Math.Min(height, count - t * height)));
                for (int j = 0; j < sums[part].Length; j++)
                    tile.AddMoments(j, logWeights[j], sums[part][j]);
            }
        });
        for (int j = 0; j < sums[0].Length; j++)
        {
            for (int part = 1; part < sums.Length; part++)
                sums[0][j].Add(sums[part][j]);
        }
        return sums[0];
    }

    private static int HeightFor(int count) => Math.Min(FactorTile.MostRows, RoundUp(count));

    private static double[] ByColumns(double[][] rows, int height)
    {
        double[] tile = new double[rows[0].Length * height];
        for (int i = 0; i < rows.Length; i++)
        {
            for (int c = 0; c < rows[i].Length; c++)
                tile[c * height + i] = rows[i][c];
        }
        return tile;
    }

    // For each pair a ≥ b, the factors of the entries of P in T_aᵀ P T_b.
    private double[] Coefficients(double[][] t)
    {
        int rank = t.Length - 1;
        double[] all = new double[(rank + 1) * (rank + 2) / 2 * layout.Entries];
        for (int a = 0; a <= rank; a++)
        {
            for (int b = 0; b <= a; b++)
            {
                int at = FactorSums.Pair(rank, a, b) * layout.Entries;
                for (int k = 0; k < layout.Dimension; k++)
                {
                    for (int l = layout.IsDiagonal ? k : 0; l <= k; l++)
                        all[at++] = t[a][k] * t[b][l] + (l < k ? t[a][l] * t[b][k] : 0);
                }
            }
        }
        return all;
    }
}
