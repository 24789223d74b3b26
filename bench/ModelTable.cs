namespace Iklpd.Bench;

/// <summary>Censored rows, groups and regressions, each at two sizes in turns.</summary>
internal static class ModelTable
{
    private const int Rows = 100_000,
        Turns = 3;

    public static IEnumerable<string> Table()
    {
        yield return "| Model | 100,000 rows | 1,000,000 rows | Ratio | Atoms |";
        yield return "|---|---|---|---|---|";
        (string Name, Func<int, string> File, string Options)[] cases =
        [
            ("Right-censored", Simulated.Times, "--family censored --left time --right end"),
            ("Exact, interval and right-censored", Simulated.Times, "--family censored --left left --right right"),
            ("Weibull frailty", Simulated.Times, "--family weibull --x time --event event --shape 1.5"),
            ("Normal groups", Simulated.Panel, "--family normal --x x --se 1 --group g"),
            ("Student-t groups", Simulated.Panel, "--family student-t --x x --se 1 --df 5 --group g"),
            ("Normal groups, a fixed coefficient", Simulated.Panel, "--family normal --x x --se 1 --group g --fixed u"),
            (
                "Bernoulli groups, a fixed coefficient",
                Simulated.Panel,
                "--family binomial --x y --trials 1 --group g --fixed u"
            ),
            ("Normal groups, a slope", Simulated.Panel, "--family normal --x x --se 1 --group g --slopes u"),
        ];
        foreach ((string name, Func<int, string> file, string options) in cases)
        {
            var (small, large) = Enumerable
                .Range(0, Turns)
                .Select(_ => (Small: Child.Fit(1, file(Rows), options), Large: Child.Fit(1, file(10 * Rows), options)))
                .OrderBy(turn => turn.Large.Run.Seconds / turn.Small.Run.Seconds)
                .ElementAt(Turns / 2);
            yield return $"| {name} | {small.Run.Seconds:F1} s | {large.Run.Seconds:F1} s, {large.Run.Memory} | "
                + $"{large.Run.Seconds / small.Run.Seconds:F1} | "
                + $"{small.Model["atoms"]!.AsArray().Count:N0}; {large.Model["atoms"]!.AsArray().Count:N0}"
                + $"{((bool)small.Model["converged"]! && (bool)large.Model["converged"]! ? "" : ", NOT converged")} |";
        }
    }
}
