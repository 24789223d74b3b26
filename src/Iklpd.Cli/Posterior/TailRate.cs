using Iklpd.CSharp;

namespace Iklpd.Cli;

/// <summary>For a block of rows: how often each counts, and their local rates for each tail rate.</summary>
internal sealed record LocalRates(double[]? Weights, double[][] Rates);

/// <summary>A q-value or an s-value. It needs the local rates of all rows, which a first pass over the files gathers.</summary>
internal sealed class TailRate(Func<RowPosterior, double> local)
{
    private double[] values = [];

    public Func<RowPosterior, double> Local => local;

    /// <summary>Works out the values of this process's rows.</summary>
    /// <param name="rates">There are none in a process without files, which still takes part in the others'.</param>
    public static void Settle(List<TailRate> rates, IEnumerable<LocalRates> blocks, Team team, int threads, StatusLine status)
    {
        long count = 0;
        List<LocalRates> parts = team.Together(() => blocks.Select(part =>
        {
            status.Text = $"error rates of {Terminal.Count(count += part.Rates[0].Length, "row")}";
            return part;
        }).ToList());
        PerRow? weights = parts is [{ Weights: not null }, ..] ? PerRow.Each([.. parts.SelectMany(part => part.Weights!)]) : null;
        double[] Own(int r) => [.. parts.SelectMany(part => part.Rates[r])];
        if (team.Cluster is not { } cluster)
        {
            Parallel.For(0, rates.Count, new() { MaxDegreeOfParallelism = threads }, r => rates[r].values = Shrink.QValues(Own(r), weights));
            return;
        }
        for (int r = 0, all = (int)team.Max(rates.Count); r < all; r++)
        {
            double[] settled = cluster.QValues(Own(r), weights);
            if (r < rates.Count)
                rates[r].values = settled;
        }
    }

    public Answer Named(string name) => new([name], (_, number, answers) => answers[0] = values[number]);
}
