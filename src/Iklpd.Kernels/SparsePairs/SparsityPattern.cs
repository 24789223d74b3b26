using static Iklpd.Kernels.FeatureRows;

namespace Iklpd.Kernels;

/// <summary>
/// The pairs of one tile's rows with atoms that matter: whole cells where there are many, and a list of the rest.
/// </summary>
/// <param name="Panels">For each block, the panels of its whole cells, ascending.</param>
/// <param name="Masks">For each block, a bit mask of rows for each atom of those panels.</param>
/// <param name="Pairs">atom·<see cref="Tile.Capacity"/> + row, ascending.</param>
internal sealed record SparsityPattern(int[][] Panels, uint[][] Masks, int[] Pairs)
{
    /// <summary>This many listed pairs cost as much as a whole cell.</summary>
    public const int PairsPerCell = 48;

    /// <summary>The work, in cells.</summary>
    public long Cells => Panels.Sum(cells => cells.Length) + Pairs.Length / PairsPerCell;

    [MethodImpl(AggressiveInlining)]
    public static int AtomOf(int pair) => Tile.Of(pair);

    [MethodImpl(AggressiveInlining)]
    public static int RowOf(int pair) => Tile.Within(pair);

    /// <summary>
    /// Adds the rows of each atom of a panel to that atom's list, counting from <paramref name="first"/>.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    public void AddRows(int panel, int first, List<int>[] lists)
    {
        const int Width = Kernels.Panels.Width;
        int at = Array.BinarySearch(Pairs, panel * Width * Tile.Capacity);
        for (at = at < 0 ? ~at : at; at < Pairs.Length && AtomOf(Pairs[at]) < (panel + 1) * Width; at++)
            lists[AtomOf(Pairs[at]) - panel * Width].Add(first + RowOf(Pairs[at]));
        for (int block = 0; block < Panels.Length; block++)
        {
            int cell = Array.BinarySearch(Panels[block], panel);
            for (int lane = 0; cell >= 0 && lane < Width; lane++)
            {
                for (uint mask = Masks[block][cell * Width + lane]; mask != 0; mask &= mask - 1)
                    lists[lane].Add(first + block * Block + BitOperations.TrailingZeroCount(mask));
            }
        }
    }

    /// <summary>Collects a tile's pattern, block by block.</summary>
    public sealed class Builder
    {
        private readonly List<int[]> allPanels = [];
        private readonly List<uint[]> allMasks = [];
        private readonly List<int> panels = [],
            pairs = [];
        private readonly List<uint> masks = [];

        /// <returns>Whether the whole cell is kept.</returns>
        [MethodImpl(AggressiveOptimization)]
        public bool Add(int panel, ReadOnlySpan<uint> rows)
        {
            int count = 0;
            foreach (uint mask in rows)
                count += BitOperations.PopCount(mask);
            if (count >= PairsPerCell)
            {
                panels.Add(panel);
                masks.AddRange(rows);
                return true;
            }
            for (int lane = 0; count > 0; lane++)
            {
                int first = (panel * rows.Length + lane) * Tile.Capacity + allPanels.Count * Block;
                for (uint mask = rows[lane]; mask != 0; mask &= mask - 1, count--)
                    pairs.Add(first + BitOperations.TrailingZeroCount(mask));
            }
            return false;
        }

        public void EndBlock()
        {
            allPanels.Add([.. panels]);
            allMasks.Add([.. masks]);
            panels.Clear();
            masks.Clear();
        }

        public SparsityPattern Build()
        {
            pairs.Sort();
            return new([.. allPanels], [.. allMasks], [.. pairs]);
        }
    }
}
