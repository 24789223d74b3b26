using System.Text.RegularExpressions;

namespace Iklpd.Bench;

internal static class PosteriorTables
{
    private static readonly Lazy<string> Program = new(() =>
    {
        string folder = Path.Join(Child.Folder, "experiments");
        Child.Run("dotnet", "publish", "experiments", "-c", "Release", "-o", folder);
        return Path.Join(folder, "Iklpd.Experiments");
    });

    public static IEnumerable<string> References()
    {
        yield return "| Model | Seconds | Converged | Worst mean, in reference sd | Worst sd |";
        yield return "|---|---|---|---|---|";
        foreach (string folder in Directory.GetDirectories(Path.Join(Child.Data, "posteriors")).Order())
        {
            Child[] runs = Seeded(
                "posterior",
                Path.GetFileName(folder),
                "--data",
                folder,
                "--out",
                Path.Join(Child.Folder, "draws.csv")
            );
            yield return $"| {Path.GetFileName(folder)} | {Common(runs)} |";
        }
    }

    public static IEnumerable<string> Targets()
    {
        yield return "| Target | Seconds | Converged | Worst mean, in sd | Worst sd | Worst mass "
            + "| Worst log evidence | Most memory |";
        yield return "|---|---|---|---|---|---|---|---|";
        const string Names =
            "two-modes narrow-mode grid banana frequency beta-edge rosenbrock wide tall three-modes "
            + "spike twisted high-frequency funnel ring student";
        foreach (string name in Names.Split(' '))
        {
            Child[] runs = Seeded("target", name);
            yield return $"| {name} | {Common(runs)} | {Worst(runs, "masses"):F3} "
                + $"| {Worst(runs, "log evidence"):F3} | {runs.MaxBy(run => run.Megabytes)!.Memory} |";
        }
    }

    private static Child[] Seeded(params string[] arguments) =>
        [.. Enumerable.Range(1, 3).Select(seed => Child.Run(Program.Value, [.. arguments, "--seed", $"{seed}"]))];

    private static double Worst(Child[] runs, string what) =>
        runs.Max(run => double.Parse(Regex.Match(run.Output, what + @" within ([0-9]+\.[0-9]+)").Groups[1].Value));

    private static string Common(Child[] runs)
    {
        string outcomes = string.Join(
            ", ",
            runs.CountBy(run =>
                    run.Output.Contains("NOT converged") ? "not"
                    : run.Output.Contains("converged by MCMC") ? "by MCMC"
                    : "by the flow"
                )
                .Select(outcome => $"{outcome.Value} {outcome.Key}")
        );
        string seconds = string.Join(", ", runs.Select(run => $"{run.Seconds:F1}"));
        return $"{seconds} | {outcomes} | {Worst(runs, "means"):F3} | {Worst(runs, "sds"):F1}%";
    }
}
