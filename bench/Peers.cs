using System.Diagnostics;
using Iklpd.CSharp;

namespace Iklpd.Bench;

/// <summary>The tool beside mixsqp, one after the other in the same run.</summary>
internal static class Peers
{
    public static IEnumerable<string> Table()
    {
        yield return "| Work | Iklpd | mixsqp | Times as fast | Log-likelihood gained |";
        yield return "|---|---|---|---|---|";
        (string Name, string File, string X, string Se, int Points)[] cases =
        [
            ("100,000 rows; 300 grid points", Simulated.Line(100_000), "x", "s", 300),
            ("1,000,000 rows; 300 grid points", Simulated.Line(1_000_000), "x", "s", 300),
            ("two_moons; 55×55 grid", Path.Join(Child.Data, "mixtures", "two_moons.csv"), "x1,x2", "1", 55),
            (
                "apogee; 32×32 grid",
                Path.Join(Child.Data, "mixtures", "apogee.csv"),
                "mg_fe,si_fe",
                "se_mg_fe,se_si_fe",
                32
            ),
        ];
        foreach ((string name, string file, string x, string se, int points) in cases)
        {
            var runs = Enumerable
                .Range(0, 5)
                .Select(_ => Child.Fit(1, file, $"--family normal --x {x} --se {se}"))
                .OrderBy(fit => fit.Run.Seconds)
                .ToArray();
            (Child ours, var model) = runs[2];
            Child theirs = Child.Peer("Rscript", "bench/mixsqp.R", file, x, se, $"{points}");
            if (theirs.Output == "")
            {
                yield return $"| {name} | {ours.Seconds:F2} s, {ours.Memory} | stopped at {theirs.Seconds:F0} s | "
                    + $"over {Math.Floor(theirs.Seconds / ours.Seconds)} | unknown |";
                continue;
            }
            double[] printed = [.. theirs.Output.Split(' ').Select(double.Parse)];
            yield return $"| {name} | {ours.Seconds:F2} s, {ours.Memory} | {theirs.Seconds:F0} s, {theirs.Memory} | "
                + $"{theirs.Seconds / ours.Seconds:F0} ({theirs.Seconds / runs[^1].Run.Seconds:F0} to "
                + $"{theirs.Seconds / runs[0].Run.Seconds:F0}) | "
                + $"{(double)model["logLikelihood"]! - printed[0]:F2}"
                + $"{((bool)model["converged"]! ? "" : ", NOT converged")} |";
            if (file == cases[0].File)
                yield return Published.Call<string>(typeof(Peers), nameof(Matrix), file, points, printed);
        }
    }

    // The matrix that mixsqp had, with only the solver timed on both sides. Ours is the first call, compilation
    // included.
    public static string Matrix(string file, int points, double[] theirs)
    {
        double[][] rows =
        [
            .. File.ReadLines(file).Skip(1).Select(line => line.Split(',').Select(double.Parse).ToArray()),
        ];
        double[][] grid = Domain.Interval(rows.Min(row => row[0]), rows.Max(row => row[0])).Grid(points);
        double[][] matrix =
        [
            .. rows.Select(row =>
                grid.Select(t =>
                        Math.Exp(-0.5 * Math.Pow((row[0] - t[0]) / row[1], 2)) / (row[1] * Math.Sqrt(2 * Math.PI))
                    )
                    .ToArray()
            ),
        ];
        GC.Collect();
        var clock = Stopwatch.StartNew();
        NpmleFit fit = Npmle.Fit(Likelihood.FromMatrix(matrix));
        double seconds = clock.Elapsed.TotalSeconds;
        return $"| Its 100,000 × 300 matrix, solve only | {seconds:F2} s, gap {fit.Gap:0e0} | {theirs[1]:F0} s, gap "
            + $"{theirs[2]:0e0} | {theirs[1] / seconds:F1} | {fit.LogLikelihood - theirs[0]:F2} |";
    }
}
