namespace Iklpd.Kernels;

/// <summary>A = LDLᵀ for a very sparse positive definite matrix, by always eliminating a row of fewest entries.</summary>
internal sealed class SparseCholesky(int order)
{
    private readonly double[] diagonal = new double[order];
    private readonly Dictionary<int, double>?[] entries = new Dictionary<int, double>[order];

    // The entries of L, in the order of elimination.
    private readonly List<(int Pivot, int Row, double Value)> factor = [];

    /// <summary>Adds to A[a, b] and to its mirror image.</summary>
    public void Add(int a, int b, double value)
    {
        if (a == b)
        {
            diagonal[a] += value;
            return;
        }
        System.Runtime.InteropServices.CollectionsMarshal.GetValueRefOrAddDefault(entries[a] ??= [], b, out _) += value;
        System.Runtime.InteropServices.CollectionsMarshal.GetValueRefOrAddDefault(entries[b] ??= [], a, out _) += value;
    }

    /// <summary>False if it takes more updates of entries than the budget, or if a pivot is not positive.</summary>
    public bool TryFactor(long budget)
    {
        var queue = new PriorityQueue<int, long>();
        long Rank(int row) => ((long)(entries[row]?.Count ?? -1) << 32) + row;
        for (int row = 0; row < order; row++)
        {
            if (entries[row] is not null)
                queue.Enqueue(row, Rank(row));
        }
        while (queue.TryDequeue(out int pivot, out long rank))
        {
            if (rank != Rank(pivot))
                continue;
            KeyValuePair<int, double>[] column = [.. entries[pivot]!];
            entries[pivot] = null;
            if ((budget -= (long)column.Length * (column.Length + 1) / 2) < 0)
                return false;
            for (int a = 0; a < column.Length; a++)
            {
                factor.Add((pivot, column[a].Key, column[a].Value / diagonal[pivot]));
                entries[column[a].Key]!.Remove(pivot);
                for (int b = 0; b <= a; b++)
                    Add(column[a].Key, column[b].Key, -factor[^1].Value * column[b].Value);
            }
            foreach ((int row, _) in column)
                queue.Enqueue(row, Rank(row));
        }
        return Array.TrueForAll(diagonal, pivot => pivot > 0 && double.IsFinite(pivot));
    }

    /// <summary>In place.</summary>
    public void Solve(double[] x)
    {
        foreach ((int pivot, int row, double value) in factor)
            x[row] -= value * x[pivot];
        for (int row = 0; row < order; row++)
            x[row] /= diagonal[row];
        for (int k = factor.Count - 1; k >= 0; k--)
            x[factor[k].Pivot] -= factor[k].Value * x[factor[k].Row];
    }
}
