namespace Iklpd.Kernels;

/// <summary>
/// Optimal transport between weighted points, by successive shortest paths. Prices on the sinks keep every reduced
/// cost non-negative, and at 0 wherever mass flows.
/// </summary>
internal sealed class Transport
{
    private readonly double[][] costs;
    private readonly double[] demand,
        prices,
        distances;

    // For each sink: what it gets from each source; and, on the current path, its source and the sink before that.
    private readonly Dictionary<int, double>[] inflows;
    private readonly (int Source, int Sink)[] before;
    private readonly bool[] sourceSeen;
    private readonly int[] open;

    private Transport(double[][] sources, double[][] sinks, double[] wanted)
    {
        costs = [.. sources.Select(source => sinks.Select(sink => Distance(source, sink)).ToArray())];
        (demand, prices, distances) = ([.. wanted], new double[sinks.Length], new double[sinks.Length]);
        inflows = [.. sinks.Select(_ => new Dictionary<int, double>())];
        (before, sourceSeen, open) = (new (int, int)[sinks.Length], new bool[sources.Length], new int[sinks.Length]);
    }

    /// <summary>The least Σ mass·distance. The totals of supply and demand may differ by rounding.</summary>
    public static double Cost(double[][] sources, double[] supply, double[][] sinks, double[] demand)
    {
        var plan = new Transport(sources, sinks, demand);
        for (int source = 0; source < sources.Length; source++)
        {
            for (
                double left = supply[source];
                left > 1e-14 * supply[source] && plan.NearestDemand(source) is >= 0 and int sink;

            )
                left -= plan.Send(sink, left);
        }
        return plan.inflows.Select((flows, sink) => flows.Sum(flow => flow.Value * plan.costs[flow.Key][sink])).Sum();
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
