using static Iklpd.Kernels.FeatureRows;

namespace Iklpd.Kernels;

/// <summary>
/// One thread's products of blocks of rows with panels of points. Such a pair is a cell, which holds the block's ratios
/// for one point after another.
/// </summary>
internal readonly ref struct CellProducts
{
    private const int CellLength = Panels.Width * Block;

    private readonly FeatureRows rows;
    private readonly Panels panels;
    private readonly Workspace work;
    private readonly double cut;

    // The block in hand: feature by feature with −log f in its offsets, and row by row times what each counts for.
    private readonly Span<double> transposed,
        scaled,
        cells;

    /// <param name="logNegligible">A cell whose ratios are all below e^this is left out.</param>
    /// <param name="count">The cells that the caller keeps at once.</param>
    /// <param name="spare">The doubles that it needs besides.</param>
    public CellProducts(Panels panels, double logNegligible, Workspace work, int count, int spare)
    {
        (rows, this.panels, this.work, cut) = (panels.Rows, panels, work, logNegligible);
        int block = Block * rows.Stride;
        Span<double> memory = work.Scratch(2 * block + count * CellLength + Tile.Capacity + spare);
        transposed = memory[..(Block * (rows.Features.Count + 1))];
        scaled = memory.Slice(block, block);
        cells = memory[(2 * block)..];
        MinusLogF = memory[^(Tile.Capacity + spare)..^spare];
        Spare = memory[^spare..];
    }

    /// <summary>For each row of the tile in hand. The padding's is so low that its ratios are 0.</summary>
    public Span<double> MinusLogF { get; }

    public Span<double> Spare { get; }

    /// <summary>The memory for a panel's cell, at one of the places that were asked for.</summary>
    [MethodImpl(AggressiveInlining)]
    public Span<double> Cell(int place, int panel) => cells.Slice(place * CellLength, panels.Size(panel) * Block);

    [MethodImpl(AggressiveOptimization)]
    public void LoadTile(int t, InverseMarginals inverses)
    {
        (work.Index, work.Tile, work.Inverses) = (t, rows.Rows.Tiles[t], inverses);
        work.LogInverses.CopyTo(MinusLogF);
        work.Simd.AddScaled(-1, work.Tile.LogRootWeights, MinusLogF);
        MinusLogF[work.Tile.Rows.Length..].Fill(-1e30);
    }

    /// <summary>The panels whose ratios on the tile may matter.</summary>
    [MethodImpl(AggressiveOptimization)]
    public Span<int> NearPanels()
    {
        Span<int> near = work.Indices(panels.Count);
        (int count, double highest) = (0, work.Simd.Range(MinusLogF).High);
        for (int panel = 0; panel < panels.Count; panel++)
        {
            if (!(panels.Bound(work.Density, work.Tile, panel) + highest < cut))
                near[count++] = panel;
        }
        return near[..count];
    }

    [MethodImpl(AggressiveOptimization)]
    public void LoadBlock(int block)
    {
        ReadOnlySpan<double> phi = rows.OfBlock(work.Index, block);
        for (int k = 0, stride = rows.Stride; k * Block < transposed.Length; k++)
        {
            for (int r = 0; r < Block; r++)
                transposed[k * Block + r] = phi[r * stride + k];
        }
        AddScaled(1, MinusLogF.Slice(block * Block, Block), transposed[^Block..]);
    }

    /// <summary>Writes a cell's r, unless all are negligible.</summary>
    [MethodImpl(AggressiveOptimization)]
    public bool TryRatios(int panel, Span<double> cell)
    {
        cell.Clear();
        var psi = new RowBlock(panels.Psi.AsSpan(panel * Panels.Width * rows.Stride), cell.Length / Block, rows.Stride);
        work.Simd.AddProduct(psi, transposed, Block, cell);
        foreach (Vector<double> logs in Read<Vector<double>>(cell))
        {
            if (Vector.GreaterThanAny(logs, new(cut)))
            {
                work.Simd.Exp(cell);
                return true;
            }
        }
        return false;
    }

    /// <summary>Sets what a block's rows count for in the moments.</summary>
    [MethodImpl(AggressiveOptimization)]
    public void Weigh(int block, ReadOnlySpan<double> factors)
    {
        ReadOnlySpan<double> phi = rows.OfBlock(work.Index, block);
        scaled.Clear();
        for (int r = 0, stride = rows.Stride; r < Block; r++)
            AddScaled(factors[r], phi.Slice(r * stride, stride), scaled[(r * stride)..]);
    }

    /// <summary>Adds a cell's moments to a total that has one stride for each point.</summary>
    [MethodImpl(AggressiveInlining)]
    public void AddMoments(int panel, ReadOnlySpan<double> cell, Span<double> total) =>
        work.Simd.AddProduct(
            new(cell, cell.Length / Block, Block),
            scaled,
            rows.Stride,
            total[(panel * Panels.Width * rows.Stride)..]
        );

    /// <summary>Adds a cell's ratios, times its atoms' weights, to the densities of the block's rows.</summary>
    [MethodImpl(AggressiveOptimization)]
    public static void AddWeighted(double[] weights, int panel, ReadOnlySpan<double> cell, Span<double> densities) =>
        Simd.Best.AddCombination(weights.AsSpan(panel * Panels.Width, cell.Length / Block), cell, densities[..Block]);
}
