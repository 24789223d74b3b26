using System.Numerics;
using System.Runtime.InteropServices;
using static Iklpd.Kernels.FeatureRows;

namespace Iklpd.Kernels;

/// <summary>
/// Takes the pairs whose ratio is above the atom's threshold out of a <see cref="MixturePass"/>, and records them.
/// </summary>
/// <param name="masses">The weights, laid out as the panels are.</param>
internal sealed class Sparsifier(Panels panels, Vector<double>[] masses, double[] thresholds, int tiles)
{
    private readonly Vector<double>[] levels = panels.Spread(j => thresholds[j], double.PositiveInfinity);

    public SparsityPattern[] Patterns { get; } = new SparsityPattern[tiles];

    /// <summary>As <see cref="PairSet.Rest"/>.</summary>
    public double[] Rest { get; } = new double[tiles * Tile.Capacity];

    public SparsityPattern.Builder NewBuilder() => new(panels.Points);

    /// <summary>
    /// Zeroes the recorded ratios in a block's cells. Where none is left, the cell's panel becomes −1.
    /// </summary>
    /// <param name="first">The place of the block's first row.</param>
    [MethodImpl(AggressiveOptimization)]
    public void Extract(SparsityPattern.Builder builder, int first, Span<int> kept, Span<Vector<double>> cells, ReadOnlySpan<double> densities)
    {
        Span<Vector<double>> rest = stackalloc Vector<double>[Block], scales = stackalloc Vector<double>[Block];
        for (int r = 0; r < Block; r++)
            scales[r] = new(densities[r]);
        for (int c = 0; c < kept.Length; c++)
        {
            Span<Vector<double>> cell = cells.Slice(c * CellProducts.Cell, CellProducts.Cell);
            if (TakesAll(builder, kept[c], cell, scales))
                kept[c] = -1;
            else
                CellProducts.AddWeighted(masses.AsSpan(3 * kept[c]), cell, rest);
        }
        for (int r = 0; r < Block; r++)
            Rest[first + r] = Vector.Sum(rest[r]);
        builder.EndBlock();
    }

    /// <summary>Turns the rest of a tile's densities into shares, once its blocks are done.</summary>
    public void EndTile(SparsityPattern.Builder builder, int t, ReadOnlySpan<double> densities)
    {
        for (int i = 0; i < densities.Length; i++)
            Rest[t * Tile.Capacity + i] /= densities[i];
        Patterns[t] = builder.EndTile();
    }

    [MethodImpl(AggressiveOptimization)]
    private bool TakesAll(SparsityPattern.Builder builder, int panel, Span<Vector<double>> cell, ReadOnlySpan<Vector<double>> densities)
    {
        Vector<double> a = levels[3 * panel], b = levels[3 * panel + 1], c = levels[3 * panel + 2];
        Vector<uint> x = default, y = default, z = default, bit = Vector<uint>.One;
        for (int r = 0; r < Block; r++, bit += bit)
        {
            z |= Vector.GreaterThan<double>(cell[3 * r + 2], c * densities[r]).As<double, uint>() & bit;
            y |= Vector.GreaterThan<double>(cell[3 * r + 1], b * densities[r]).As<double, uint>() & bit;
            x |= Vector.GreaterThan<double>(cell[3 * r], a * densities[r]).As<double, uint>() & bit;
        }
        if ((x | y | z) == Vector<uint>.Zero)
            return false;
        Span<uint> masks = MemoryMarshal.Cast<Vector<uint>, uint>((Span<Vector<uint>>)[x, y, z]);
        Span<double> ratios = Product<double>.Scalars(cell);
        int lanes = Panels.Width;
        // A double's lane holds its mask twice.
        for (int lane = 0; lane < lanes; lane++)
            masks[lane] = masks[2 * lane];
        if (builder.Add(panel, masks[..lanes]))
            return true;
        for (int lane = 0; lane < lanes; lane++)
        {
            for (uint mask = masks[lane]; mask != 0; mask &= mask - 1)
                ratios[BitOperations.TrailingZeroCount(mask) * lanes + lane] = 0;
        }
        return false;
    }
}
