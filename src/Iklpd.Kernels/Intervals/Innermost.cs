namespace Iklpd.Kernels;

/// <summary>
/// Turnbull's innermost intervals: a row's lower end that is followed at once by an upper end. Any other point lies in
/// only some of the rows that hold one of them. All intervals here are closed.
/// </summary>
internal sealed class Innermost
{
    /// <param name="weights">Rows of weight 0 are left out.</param>
    [MethodImpl(AggressiveOptimization)]
    public Innermost(double[] least, double[] greatest, double[] weights)
    {
        int[] rows = [.. Enumerable.Range(0, weights.Length).Where(i => weights[i] > 0)];
        double[] lows = Array.ConvertAll(rows, i => least[i]),
            highs = Array.ConvertAll(rows, i => greatest[i]);
        int[] byLow = Ascending.Order(lows),
            byHigh = Ascending.Order(highs);
        (lows, highs) = (Array.ConvertAll(byLow, i => lows[i]), Array.ConvertAll(byHigh, i => highs[i]));
        List<double> starts = [],
            finishes = [];
        long[] keys = new long[rows.Length];
        for (int high = 0, low = 0; high < rows.Length; high++)
        {
            int opened = low;
            for (; low < rows.Length && lows[low] <= highs[high]; low++)
                keys[byLow[low]] = (long)starts.Count << 32;
            if (low > opened)
            {
                starts.Add(lows[low - 1]);
                finishes.Add(highs[high]);
            }
            keys[byHigh[high]] += starts.Count;
        }
        // Rows that hold the same intervals become one.
        Array.Sort(keys, rows);
        List<int> firsts = [],
            ends = [];
        List<double> sums = [];
        for (int i = 0; i < keys.Length; i++)
        {
            if (i == 0 || keys[i] != keys[i - 1])
            {
                firsts.Add((int)(keys[i] >> 32));
                ends.Add((int)keys[i]);
                sums.Add(0);
            }
            sums[^1] += weights[rows[i]];
        }
        (Least, Greatest, Rows, Weights) = (
            [.. starts],
            [.. finishes],
            new([.. firsts], [.. ends], starts.Count),
            [.. sums]
        );
    }

    public double[] Least { get; }

    public double[] Greatest { get; }

    public Ranges Rows { get; }

    public double[] Weights { get; }

    /// <summary>The interval that holds a point, or −1.</summary>
    public int Holding(double point) =>
        Ascending.CountBelow(Greatest, point) is var j && j < Least.Length && Least[j] <= point ? j : -1;
}
