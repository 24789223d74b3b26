using System.Diagnostics;

namespace Iklpd.Bench;

/// <summary>Each command, family and main option through each interface, at three sizes.</summary>
internal static class FeatureTable
{
    /// <summary>The numbers of rows, and how often a work is timed at each.</summary>
    private static readonly (int Rows, int Runs)[] Sizes = [(100, 7), (100_000, 3), (1_000_000, 1)];

    /// <summary>The largest multiples at 100,000 rows come first.</summary>
    public static IEnumerable<string> Table()
    {
        yield return "| Work | Multiple | Target | At 100 rows | Ten times the rows | Memory "
            + "| Tool, ms | C#, ms | F#, ms |";
        yield return "|---|---|---|---|---|---|---|---|---|";
        foreach (var row in Work.All.Select(Row).OrderByDescending(row => row.Multiple))
            yield return row.Text;
    }

    /// <summary>The median seconds of some calls.</summary>
    public static double Seconds(int runs, Func<object> call) =>
        Enumerable
            .Range(0, runs)
            .Select(_ =>
            {
                long start = Stopwatch.GetTimestamp();
                call();
                return Stopwatch.GetElapsedTime(start).TotalSeconds;
            })
            .Order()
            .ElementAt(runs / 2);

    private static (double Multiple, string Text) Row(Work work)
    {
        static string Listed(IEnumerable<double> seconds) =>
            string.Join("; ", seconds.Select(own => own < 0.01 ? $"{1e3 * own:F1}" : $"{1e3 * own:N0}"));
        // Beside each work, since a shared machine's speed drifts.
        double[] plain = [.. Sizes[..2].Select(size => Work.Plain.ByTool(size.Rows, 9).Seconds)];
        Child[] tool = [.. Sizes.Select(size => work.ByTool(size.Rows, size.Runs))];
        // Files and pictures are the tool's. The larger tables come first, and leave the code compiled.
        bool isCall = work["plot"] is [] && !work.File(100).EndsWith(".gz");
        (double CSharp, double FSharp)[] calls =
        [
            .. Sizes
                .Where(_ => isCall)
                .OrderBy(size => size.Rows != 100_000)
                .Select(size => (size, Given: Inputs.Read(work, size.Rows)))
                .Select(own =>
                    (
                        own.size.Rows,
                        Seconds(own.size.Runs, ThroughCSharp.Of(own.Given)),
                        Seconds(own.size.Runs, ThroughFSharp.Of(own.Given))
                    )
                )
                .OrderBy(times => times.Rows)
                .Select(times => (times.Item2, times.Item3)),
        ];
        double multiple = tool[1].Seconds / plain[1];
        string text =
            $"| {work.Name} | {multiple:F1} | {work.Target} | {tool[0].Seconds / plain[0]:F1} | "
            + $"{tool[2].Seconds / tool[1].Seconds:F1} | {tool[2].Memory} | "
            + $"{Listed(tool.Select(run => run.Seconds))} | "
            + $"{Listed(calls.Select(call => call.CSharp))} | {Listed(calls.Select(call => call.FSharp))} |";
        Console.Error.WriteLine(text);
        return (multiple, text);
    }
}
