namespace Iklpd.Kernels;

/// <summary>The rows of groups.</summary>
/// <param name="Columns">What the rows' own density reads.</param>
/// <param name="Weights">How often each row occurs in its group.</param>
/// <param name="Rows">Those of each group.</param>
internal sealed record Members(double[][] Columns, double[] Weights, int[][] Rows);

/// <summary>The rows of some groups, one group after another in tiles.</summary>
internal sealed class MemberTiles
{
    public MemberTiles(Members members, int[] groups)
    {
        int[] rows = [.. groups.SelectMany(group => members.Rows[group])];
        Tiles =
        [
            .. rows.Chunk(Tile.Capacity).Select(some => new Tile(members.Columns, members.Weights, 1, some, null)),
        ];
        Owners = [.. groups.SelectMany((group, place) => members.Rows[group].Select(_ => place)).Chunk(Tile.Capacity)];
    }

    public Tile[] Tiles { get; }

    /// <summary>For each row of each tile, the place of its group.</summary>
    public int[][] Owners { get; }

    /// <summary>Adds the values of a tile's rows, times their weights, to those of their groups.</summary>
    [MethodImpl(AggressiveOptimization)]
    public void AddUp(int tile, ReadOnlySpan<double> values, Span<double> totals)
    {
        (int[] owners, double[] weights) = (Owners[tile], Tiles[tile].Weights);
        for (int i = 0; i < owners.Length; i++)
            totals[owners[i]] += weights[i] * values[i];
    }

    /// <summary>Adds each group's weighted sum of ℓ.</summary>
    [MethodImpl(AggressiveOptimization)]
    public void AddLogs(Density density, ReadOnlySpan<double> point, ReadOnlySpan<double> nudge, Span<double> totals)
    {
        Span<double> logs = stackalloc double[Tiles.Length == 0 ? 0 : Tiles[0].Length];
        for (int t = 0; t < Tiles.Length; t++)
        {
            density.Log(Tiles[t], point, nudge, logs[..Tiles[t].Length]);
            AddUp(t, logs, totals);
        }
    }

    /// <summary>The weighted sum of ℓ, where the tiles hold a single group.</summary>
    public double Log(Density density, double[] point)
    {
        double total = 0;
        AddLogs(density, point, stackalloc double[point.Length], new(ref total));
        return total;
    }
}
