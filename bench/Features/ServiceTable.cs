using Iklpd.CSharp;

namespace Iklpd.Bench;

/// <summary>The small calls of a service, from C# in a warm process.</summary>
internal static class ServiceTable
{
    private const int Rows = 100;

    public static IEnumerable<string> Table()
    {
        yield return "| Work | Fit and table of 100 rows | Its garbage "
            + "| One row's mean, sd and interval | Its garbage |";
        yield return "|---|---|---|---|---|";
        foreach (Work work in Work.OneParameter)
        {
            var given = Inputs.Read(work, Rows);
            ShrinkFit fit = Shrink.Fit(ThroughCSharp.Rows(given));
            Func<Likelihood>[] singles = [.. Enumerable.Range(0, Rows).Select(given.Row).Select(ThroughCSharp.Maker)];
            object ScoreAll()
            {
                double sum = 0;
                foreach (Func<Likelihood> single in singles)
                {
                    RowPosterior row = Shrink.Posteriors(fit, single()).First();
                    sum += row.Mean() + row.Sd() + row.Interval().Upper;
                }
                return sum;
            }
            (double seconds, double bytes) whole = Warm(ThroughCSharp.Of(given)),
                one = Warm(ScoreAll);
            yield return $"| {work.Name} | {1e3 * whole.seconds:F1} ms | {whole.bytes / 1e6:F1} MB | "
                + $"{1e6 * one.seconds / Rows:F1} µs | {one.bytes / Rows / 1e3:F1} kB |";
        }
    }

    private static (double Seconds, double Bytes) Warm(Func<object> call)
    {
        const int Runs = 21;
        for (var clock = System.Diagnostics.Stopwatch.StartNew(); clock.Elapsed.TotalSeconds < 1.5; )
            call();
        long before = GC.GetTotalAllocatedBytes(precise: true);
        return (FeatureTable.Seconds(Runs, call), (GC.GetTotalAllocatedBytes(precise: true) - before) / (double)Runs);
    }
}
