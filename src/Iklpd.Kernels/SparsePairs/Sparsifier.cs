using System.Runtime.Intrinsics;
using static Iklpd.Kernels.FeatureRows;

namespace Iklpd.Kernels;

/// <summary>
/// Takes the pairs whose ratio is above the atom's threshold out of a <see cref="MixturePass"/>, and records them.
/// </summary>
/// <param name="weights">In the order of the panels, as are the thresholds.</param>
internal sealed class Sparsifier(double[] weights, double[] thresholds, int tiles)
{
    public SparsityPattern[] Patterns { get; } = new SparsityPattern[tiles];

    /// <summary>As <see cref="PairSet.Rest"/>.</summary>
    public double[] Rest { get; } = new double[tiles * Tile.Capacity];

    /// <summary>Records a whole cell, or else records and zeroes its large ratios and adds up the rest.</summary>
    /// <param name="first">The place of the block's first row.</param>
    [MethodImpl(AggressiveOptimization)]
    public bool TakesAll(
        SparsityPattern.Builder builder,
        int first,
        int panel,
        Span<double> cell,
        ReadOnlySpan<double> densities
    )
    {
        Span<uint> masks = stackalloc uint[Panels.Width];
        for (int j = 0; j * Block < cell.Length; j++)
            masks[j] = RowsAbove(cell.Slice(j * Block, Block), thresholds[panel * Panels.Width + j], densities);
        if (builder.Add(panel, masks))
            return true;
        for (int j = 0; j < masks.Length; j++)
        {
            for (uint mask = masks[j]; mask != 0; mask &= mask - 1)
                cell[j * Block + BitOperations.TrailingZeroCount(mask)] = 0;
        }
        CellProducts.AddWeighted(weights, panel, cell, Rest.AsSpan(first));
        return false;
    }

    /// <summary>Turns the rest of a tile's densities into shares, once its blocks are done.</summary>
    public void EndTile(SparsityPattern.Builder builder, int t, ReadOnlySpan<double> densities)
    {
        for (int i = 0; i < densities.Length; i++)
            Rest[t * Tile.Capacity + i] /= densities[i];
        Patterns[t] = builder.Build();
    }

    // A bit for each row whose ratio is above the threshold times its density.
    [MethodImpl(AggressiveInlining)]
    private static uint RowsAbove(ReadOnlySpan<double> ratios, double threshold, ReadOnlySpan<double> densities)
    {
        uint mask = 0;
        for (int r = 0; r < Block; r += Vector256<double>.Count)
        {
            Vector256<double> levels = Vector256.Create(densities[r..]) * threshold;
            mask |= Vector256.GreaterThan(Vector256.Create(ratios[r..]), levels).ExtractMostSignificantBits() << r;
        }
        return mask;
    }
}
