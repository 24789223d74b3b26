namespace Iklpd.Kernels;

/// <summary>
/// Optimal transport between weighted points, by successive shortest paths. Prices on the sinks keep every reduced
/// cost non-negative, and at 0 wherever mass flows.
/// </summary>
internal sealed class Transport(double[][] sources, double[][] sinks, double[] demand)
{
    private readonly double[][] costs =
    [
        .. sources.Select(source => sinks.Select(sink => Distance(source, sink)).ToArray()),
    ];
    private readonly double[] prices = new double[sinks.Length],
        distances = new double[sinks.Length];

    // For each sink: what it gets from each source; and, on the current path, its source and the sink before that.
    private readonly Dictionary<int, double>[] inflows = [.. sinks.Select(_ => new Dictionary<int, double>())];
    private readonly (int Source, int Sink)[] before = new (int, int)[sinks.Length];
    private readonly bool[] sourceSeen = new bool[sources.Length];
    private readonly int[] open = new int[sinks.Length];

    /// <summary>
    /// The least Σ mass·distance. It uses up the demand, whose total may differ from the supply's by rounding.
    /// </summary>
    public double Cost(double[] supply)
    {
        for (int source = 0; source < supply.Length; source++)
        {
            for (
                double left = supply[source];
                left > 1e-14 * supply[source] && NearestDemand(source) is >= 0 and int sink;

            )
                left -= Send(sink, left);
        }
        return inflows.Select((flows, sink) => flows.Sum(flow => flow.Value * costs[flow.Key][sink])).Sum();
    }

    private static double Distance(double[] a, double[] b)
    {
        double length = 0;
        for (int k = 0; k < a.Length; k++)
            length = double.Hypot(length, a[k] - b[k]);
        return length;
    }

    // Dijkstra's method over the sinks. A full sink leads on to the sources that fill it.
    [MethodImpl(AggressiveOptimization)]
    private int NearestDemand(int start)
    {
        Array.Clear(sourceSeen);
        Array.Fill(distances, double.PositiveInfinity);
        int count = open.Length;
        for (int j = 0; j < count; j++)
            open[j] = j;
        Relax(start, -1, 0, count);
        while (count > 0)
        {
            int nearest = 0;
            for (int place = 1; place < count; place++)
                nearest = distances[open[place]] < distances[open[nearest]] ? place : nearest;
            int sink = open[nearest];
            (open[nearest], open[count - 1]) = (open[count - 1], sink);
            count--;
            if (demand[sink] > 0)
            {
                foreach (int settled in open.AsSpan(count))
                    prices[settled] += distances[sink] - distances[settled];
                return sink;
            }
            foreach (int source in inflows[sink].Keys)
            {
                if (!sourceSeen[source])
                    Relax(source, sink, distances[sink] - costs[source][sink] - prices[sink], count);
            }
        }
        return -1;
    }

    [MethodImpl(AggressiveOptimization)]
    private void Relax(int source, int through, double offset, int count)
    {
        sourceSeen[source] = true;
        double[] row = costs[source];
        foreach (int sink in open.AsSpan(0, count))
        {
            double distance = offset + row[sink] + prices[sink];
            if (distance < distances[sink])
                (distances[sink], before[sink]) = (distance, (source, through));
        }
    }

    private double Send(int end, double most)
    {
        double amount = Math.Min(most, demand[end]);
        for (int sink = end; before[sink].Sink >= 0; sink = before[sink].Sink)
            amount = Math.Min(amount, inflows[before[sink].Sink][before[sink].Source]);
        demand[end] -= amount;
        for (int sink = end; sink >= 0; sink = before[sink].Sink)
        {
            (int source, int from) = before[sink];
            inflows[sink][source] = inflows[sink].GetValueOrDefault(source) + amount;
            if (from >= 0 && (inflows[from][source] -= amount) <= 0)
                inflows[from].Remove(source);
        }
        return amount;
    }
}
