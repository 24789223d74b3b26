using System.Buffers;

namespace Iklpd.Kernels;

/// <summary>
/// The product of any density over each group's rows. Columns: the group's number, and what makes ℓ 0 at its best
/// point. Its ceiling is the sum of the rows' own, which is true but not tight.
/// </summary>
internal sealed class GroupedDensity(Density inner, Members members) : Density(inner.Parameters)
{
    private readonly ConditionalWeakTable<Tile, MemberTiles> packed = [];

    public override void Log(Tile tile, ReadOnlySpan<double> point, ReadOnlySpan<double> nudge, Span<double> result)
    {
        tile.Column<double>(1).CopyTo(result);
        MembersOf(tile).AddLogs(inner, point, nudge, result);
    }

    public override RowLog OfRow(double[] row)
    {
        int[] rows = members.Rows[(int)row[0]];
        return inner.OfRows(
            Array.ConvertAll(rows, i => Array.ConvertAll(members.Columns, column => column[i])),
            Array.ConvertAll(rows, i => members.Weights[i]),
            row[1]
        );
    }

    public override int Members => 1 + members.Weights.Length / (1 + members.Rows.Length);

    [MethodImpl(AggressiveOptimization)]
    public override void Derivatives(
        Tile tile,
        ReadOnlySpan<double> point,
        ReadOnlySpan<double> shares,
        Span<double> scores,
        Span<double> curvature
    )
    {
        MemberTiles rows = MembersOf(tile);
        double[] memory = ArrayPool<double>.Shared.Rent((Parameters + 1) * Tile.Capacity);
        scores[..(Parameters * tile.Length)].Clear();
        for (int t = 0; t < rows.Tiles.Length; t++)
        {
            (Tile own, int[] owners) = (rows.Tiles[t], rows.Owners[t]);
            Span<double> ownShares = memory.AsSpan(0, own.Length),
                ownScores = memory.AsSpan(Tile.Capacity, Parameters * own.Length);
            for (int i = 0; i < own.Length; i++)
                ownShares[i] = i < owners.Length ? own.Weights[i] * shares[owners[i]] : 0;
            inner.Derivatives(own, point, ownShares, ownScores, curvature);
            for (int k = 0; k < Parameters; k++)
                rows.AddUp(t, ownScores[(k * own.Length)..], scores[(k * tile.Length)..]);
        }
        ArrayPool<double>.Shared.Return(memory);
    }

    [MethodImpl(AggressiveOptimization)]
    public override void Ceiling(Tile tile, Box box, Span<double> result)
    {
        MemberTiles rows = MembersOf(tile);
        Span<double> logs = stackalloc double[Tile.Capacity];
        tile.Column<double>(1).CopyTo(result);
        for (int t = 0; t < rows.Tiles.Length; t++)
        {
            inner.Ceiling(rows.Tiles[t], box, logs[..rows.Tiles[t].Length]);
            rows.AddUp(t, logs, result);
        }
    }

    private MemberTiles MembersOf(Tile tile) =>
        packed.GetOrAdd(
            tile,
            static (own, all) => new(all, Array.ConvertAll(own.Column<double>(0).ToArray(), group => (int)group)),
            members
        );
}
