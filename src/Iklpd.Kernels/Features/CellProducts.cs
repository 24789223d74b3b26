using System.Numerics;
using static Iklpd.Kernels.FeatureRows;

namespace Iklpd.Kernels;

/// <summary>One thread's products of blocks of rows with panels of points. Such a pair is a cell.</summary>
internal readonly ref struct CellProducts
{
    /// <summary>Registers per cell.</summary>
    public const int Cell = 3 * Block;

    private readonly FeatureRows rows;
    private readonly Panels panels;
    private readonly double cut;
    private readonly Span<double> shifted, scaled;
    private readonly Span<Vector<double>> moments;
    private readonly Span<bool> isTouched;

    /// <param name="logNegligible">A cell whose ratios are all below e^this is left out.</param>
    /// <param name="spare">The doubles that the caller needs.</param>
    public CellProducts(FeatureRows rows, Panels panels, double logNegligible, Workspace work, int cells, int spare)
    {
        (this.rows, this.panels, cut) = (rows, panels, logNegligible);
        int tile = Tile.Capacity * rows.Stride, sums = 3 * rows.Stride * panels.Count, registers = sums + cells * Cell;
        Span<double> memory = work.Scratch(2 * tile + registers * Vector<double>.Count + spare);
        shifted = memory[..tile];
        scaled = memory.Slice(tile, tile);
        moments = Lanes.Write<Vector<double>>(memory[(2 * tile)..])[..sums];
        Cells = Lanes.Write<Vector<double>>(memory[(2 * tile)..])[sums..registers];
        Spare = memory[^spare..];
        isTouched = new bool[panels.Count];
    }

    public Span<Vector<double>> Cells { get; }
    public Span<double> Spare { get; }

    /// <summary>Takes up a tile, and writes each row's −log f.</summary>
    /// <returns>The largest of those.</returns>
    [MethodImpl(AggressiveOptimization)]
    public double Load(int t, InverseMarginals inverses, Span<double> minusLogF)
    {
        Tile tile = rows.Rows.Tiles[t];
        ReadOnlySpan<double> phi = rows.OfTile(t), logs = inverses.Of(t, tile.Length);
        phi.CopyTo(shifted);
        double highest = double.NegativeInfinity;
        for (int i = 0, at = rows.Features.Count; at < phi.Length; i++, at += rows.Stride)
        {
            highest = double.MaxNative(highest, minusLogF[i] = i < tile.Rows.Length ? logs[i] - tile.LogRootWeights[i] : -1e30);
            shifted[at] = phi[at] + minusLogF[i];
        }
        return highest;
    }

    /// <summary>Sets what a block's rows count for in the moments.</summary>
    [MethodImpl(AggressiveOptimization)]
    public void Weigh(int block, ReadOnlySpan<double> factors)
    {
        for (int r = 0, stride = rows.Stride; r < Block; r++)
        {
            int first = (block * Block + r) * stride;
            Vector<double> factor = new(factors[r]);
            for (int k = first; k < first + stride; k += Vector<double>.Count)
                (factor * new Vector<double>(shifted[k..])).CopyTo(scaled[k..]);
            scaled[first + rows.Features.Count] = 0;
        }
    }

    /// <summary>Writes a cell's r, unless all are negligible.</summary>
    [MethodImpl(AggressiveOptimization)]
    public bool TryRatios(int block, int panel, Span<Vector<double>> cell)
    {
        cell.Clear();
        Product<double>.Add(shifted[(block * Block * rows.Stride)..], rows.Stride, 1, panels[panel], cell);
        if (!Product<double>.AnyAbove(cell, cut))
            return false;
        Product<double>.Exp(cell);
        return true;
    }

    /// <summary>Adds a cell's ratios, times its atoms' weights, to one register for each row.</summary>
    [MethodImpl(AggressiveInlining)]
    public static void AddWeighted(ReadOnlySpan<Vector<double>> weights, ReadOnlySpan<Vector<double>> cell, Span<Vector<double>> sums)
    {
        Vector<double> c = weights[2], b = weights[1], a = weights[0];
        for (int r = 0; r < Block; r++)
            sums[r] += Vector.MultiplyAddEstimate(c, cell[3 * r + 2], Vector.MultiplyAddEstimate(b, cell[3 * r + 1], a * cell[3 * r]));
    }

    /// <returns>The panel's sums. Those that follow the moments are the caller's to use.</returns>
    [MethodImpl(AggressiveOptimization)]
    public Span<Vector<double>> AddMoments(int block, int panel, ReadOnlySpan<Vector<double>> cell)
    {
        Span<Vector<double>> sums = moments.Slice(3 * rows.Stride * panel, 3 * rows.Stride);
        if (!isTouched[panel])
            sums.Clear();
        isTouched[panel] = true;
        Product<double>.Add(scaled[(block * Block * rows.Stride)..], 1, rows.Stride, cell, sums);
        return sums;
    }

    /// <summary>Adds the sums to a total that has one stride for each point.</summary>
    [MethodImpl(AggressiveOptimization)]
    public void Flush(Span<double> total)
    {
        (int width, int stride) = (Panels.Width, rows.Stride);
        for (int panel = 0; panel < panels.Count; panel++)
        {
            ReadOnlySpan<double> sums = Product<double>.Scalars(moments.Slice(3 * stride * panel, 3 * stride));
            for (int j = panel * width; isTouched[panel] && j < Math.Min(panels.Points, (panel + 1) * width); j++)
            {
                Span<double> own = total.Slice(j * stride, stride);
                for (int k = 0, at = j - panel * width; k < own.Length; k++, at += width)
                    own[k] += sums[at];
            }
        }
    }
}
