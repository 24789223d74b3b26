using System.Text.Json.Nodes;

namespace Iklpd.Bench;

/// <summary>The tool against the number of rows, threads and dimensions.</summary>
internal static class Scale
{
    public static IEnumerable<string> Rows()
    {
        yield return "| Rows | Fit | On one thread | Gain from threads | Posteriors |";
        yield return "|---|---|---|---|---|";
        foreach (int rows in (int[])[200_000, 2_000_000, 20_000_000])
        {
            (string file, string table) = (Simulated.Line(rows), Path.Join(Child.Folder, "posteriors.csv"));
            (Child single, Child fit, JsonNode model) = BothWays(
                rows < 10_000_000 ? 5 : 3,
                file,
                "--family normal --x x --se s"
            );
            Child posterior = Child.Iklpd(1, "posterior", Child.ModelOf(file), file, "--out", table);
            File.Delete(table);
            yield return $"| {rows:N0} | {fit.Seconds:F1} s, "
                + $"{fit.Memory}{((bool)model["converged"]! ? "" : ", NOT converged")} | {single.Seconds:F1} s | "
                + $"{single.Seconds / fit.Seconds:F2} | {posterior.Seconds:F1} s, {posterior.Memory} |";
        }
    }

    public static IEnumerable<string> Dimensions()
    {
        yield return "| Problem | Time | Memory | Atoms | Rounds | Gap | Gain from threads |";
        yield return "|---|---|---|---|---|---|---|";
        foreach (int d in (int[])[3, 5, 10, 20])
            yield return Row(
                $"Surface, d = {d}",
                Simulated.Surface(30_000, d),
                $"--family normal --x {Simulated.Names("x", d)} --se {Simulated.Names("s", d)}",
                d < 10 ? 3 : 1
            );
        foreach (int d in (int[])[2, 3])
            yield return Row(
                $"Location-scale, {2 * d} parameters",
                Simulated.ScaledMoons(5000, d),
                $"--family location-scale --x {Simulated.Names("x", d)} --min-variance 0.01",
                3
            );
    }

    private static string Row(string name, string file, string options, int runs)
    {
        (Child single, Child run, JsonNode model) = BothWays(runs, file, options);
        return $"| {name} | {run.Seconds:F0} s | {run.Memory} | {model["atoms"]!.AsArray().Count:N0} | "
            + $"{model["history"]!.AsArray().Count} | "
            + $"{(double)model["gap"]!:0e0}{((bool)model["converged"]! ? "" : ", NOT converged")} | "
            + $"{single.Seconds / run.Seconds:F2} |";
    }

    // On one thread and on all, in turns: the median of each.
    private static (Child Single, Child All, JsonNode Model) BothWays(int runs, string file, string options)
    {
        var pairs = Enumerable
            .Range(0, runs)
            .Select(_ => (Single: Child.Fit(1, file, options + " --threads 1").Run, All: Child.Fit(1, file, options)))
            .ToList();
        (Child all, JsonNode model) = pairs
            .Select(pair => pair.All)
            .OrderBy(fit => fit.Run.Seconds)
            .ElementAt(runs / 2);
        return (pairs.Select(pair => pair.Single).OrderBy(run => run.Seconds).ElementAt(runs / 2), all, model);
    }
}
