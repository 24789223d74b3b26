namespace Iklpd.Bench;

/// <summary><c>iklpd shrink</c> beside the two commands that it replaces.</summary>
internal static class Shrinkage
{
    public static IEnumerable<string> Table()
    {
        const string Normal = "--family normal --x x --se s";
        yield return "| Table | `shrink` | `fit` | `posterior` | `shrink` over both |";
        yield return "|---|---|---|---|---|";
        foreach (int rows in (int[])[100_000, 1_000_000])
        {
            yield return Row($"{rows:N0} rows", Simulated.Line(rows), Normal, rows < 1_000_000 ? 5 : 3);
            yield return Row(
                $"{rows:N0} rows with a trend in se",
                Simulated.Trend(rows),
                Normal,
                3,
                "--covariates",
                "s"
            );
        }
        yield return Row("100,000 binomial rows", Simulated.Counts(100_000), "--family binomial --x x --trials n", 3);
    }

    // In turns, so that a busy moment slows all three. The turn with the median ratio is shown.
    private static string Row(string name, string file, string options, int runs, params string[] own)
    {
        string table = Path.Join(Child.Folder, "answers.csv");
        (Child Shrink, Child Fit, Child Posterior) Turn(int _) =>
            (
                Child.Iklpd(1, ["shrink", file, .. options.Split(' '), .. own, "--out", table]),
                Child.Fit(1, file, options).Run,
                Child.Iklpd(1, "posterior", Child.ModelOf(file), file, "--out", table)
            );
        static double Ratio((Child Shrink, Child Fit, Child Posterior) turn) =>
            turn.Shrink.Seconds / (turn.Fit.Seconds + turn.Posterior.Seconds);
        var median = Enumerable.Range(0, runs).Select(Turn).OrderBy(Ratio).ElementAt(runs / 2);
        File.Delete(table);
        return $"| {name} | {median.Shrink.Seconds:F1} s, {median.Shrink.Memory} | {median.Fit.Seconds:F1} s | "
            + $"{median.Posterior.Seconds:F1} s | {Ratio(median):0.0#} |";
    }
}
