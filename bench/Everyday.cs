using System.Diagnostics;
using System.Text.Json;
using Iklpd.CSharp;

namespace Iklpd.Bench;

/// <summary>Effective draws for each CPU second, beside CmdStan. CMDSTAN names its folder.</summary>
internal static class Everyday
{
    private const int Seeds = 3,
        Chains = 4;

    public static IEnumerable<string> Table()
    {
        yield return "| Model | Draws from | CPU seconds: ours, Stan's | Least ESS: ours, Stan's "
            + "| Times Stan's ESS a second | The same in scalar loops | A gradient in µs: ours, Stan's "
            + "| The same, both in loops |";
        yield return "|---|---|---|---|---|---|---|---|";
        List<(double Vectorised, double InLoops)> ratios = [];
        foreach (string name in (string[])["logit", "ode", "radon", "sv", "walk"])
        {
            string stem = Path.Join(Child.Data, "everyday", name);
            using var data = JsonDocument.Parse(File.ReadAllText(stem + ".json"));
            Figures stan = Median(seed => Stan(stem + ".stan", stem, seed, 2500)),
                ours = Ours(name, data.RootElement, false),
                loops = Ours(name, data.RootElement, true);
            // The model without a file of its own has nothing but loops.
            double looped = File.Exists($"bench/loops/{name}.stan")
                ? Stan($"bench/loops/{name}.stan", stem, 1, 200).Gradient
                : stan.Gradient;
            ratios.Add((ours.Rate / stan.Rate, loops.Rate / stan.Rate));
            yield return $"| `{name}` | {ours.Source} | {ours.Seconds:F1}, {stan.Seconds:F1} "
                + $"| {ours.Effective:N0}, {stan.Effective:N0} "
                + $"| {ratios[^1].Vectorised:F1} | {ratios[^1].InLoops:F1} "
                + $"| {ours.Gradient:F1}, {stan.Gradient:F1} | {loops.Gradient:F1}, {looped:F1} |";
        }
        yield return $"| Geometric mean | | | | {Math.Exp(ratios.Average(one => Math.Log(one.Vectorised))):F1} "
            + $"| {Math.Exp(ratios.Average(one => Math.Log(one.InLoops))):F1} | | |";
    }

    private sealed record Figures(double Seconds, double Effective, double Gradient, string Source = "")
    {
        public double Rate => Effective / Seconds;
    }

    private static Figures Median(Func<int, Figures> run) =>
        Enumerable.Range(1, Seeds).Select(run).OrderBy(one => one.Rate).ElementAt(Seeds / 2);

    private static Figures Ours(string name, JsonElement data, bool inLoops)
    {
        Target target = EverydayModels.Create(name, data, inLoops);
        // This fit compiles the code, which is left out as it is for Stan.
        double[] point = [.. Posterior.Fit(target, 0).Draws[0]];
        double gradient = GradientTime(target, point);
        return Median(seed =>
        {
            TimeSpan before = Environment.CpuUsage.TotalTime;
            PosteriorSample sample = Posterior.Fit(target, seed);
            double seconds = (Environment.CpuUsage.TotalTime - before).TotalSeconds;
            // Autocorrelation cannot see that resampling has repeated some of a flow's draws.
            double least = sample.Summary.Min(row =>
                Math.Min(
                    Effective([.. sample.DrawsOf(row.Name).Chunk(sample.Draws.Length / sample.Chains)]),
                    sample.ReasonsForMcmc.IsEmpty ? Math.Pow(row.Sd / row.DrawsMeanError, 2) : double.MaxValue
                )
            );
            return new(
                seconds,
                least,
                gradient,
                !sample.Converged ? "not converged"
                    : sample.ReasonsForMcmc.IsEmpty ? "the flow"
                    : "MCMC"
            );
        });
    }

    private static double GradientTime(Target target, double[] point)
    {
        (long start, int calls) = (Stopwatch.GetTimestamp(), 0);
        for (; Stopwatch.GetElapsedTime(start).TotalSeconds < 0.5; calls++)
            target.Evaluate(point);
        return Stopwatch.GetElapsedTime(start).TotalMicroseconds / calls;
    }

    private static Figures Stan(string model, string stem, int seed, int draws)
    {
        string program = Path.Join(Child.Folder, $"{Path.GetFileName(stem)}_{draws}"),
            output = program + ".csv";
        if (!File.Exists(program))
        {
            File.Copy(model, program + ".stan", true);
            Child.Run(
                "make",
                "-C",
                Environment.GetEnvironmentVariable("CMDSTAN") ?? throw new InvalidOperationException("Set CMDSTAN."),
                program
            );
        }
        (double seconds, double leapfrogs, List<double[][]> chains, string[] names) = (0, 0, [], []);
        for (int chain = 1; chain <= Chains; chain++)
        {
            // It runs on one thread, and its own clock leaves out the start of the process.
            Child.Run(
                "bash",
                "-c",
                "\"$@\" 2>&1",
                "",
                program,
                "sample",
                $"num_samples={draws}",
                "data",
                $"file={stem}.json",
                "random",
                $"seed={seed}",
                $"id={chain}",
                "output",
                $"file={output}",
                "refresh=0"
            );
            string[] lines = File.ReadAllLines(output);
            double Clock(string part) =>
                double.Parse(lines.First(line => line.EndsWith($"seconds ({part})")).Split(' ')[^3]);
            names = lines.First(line => line[0] != '#').Split(',');
            chains.Add([
                .. lines
                    .Where(line => line[0] != '#')
                    .Skip(1)
                    .Select(line => Array.ConvertAll(line.Split(','), double.Parse)),
            ]);
            (seconds, leapfrogs) = (
                seconds + Clock("Total"),
                leapfrogs + chains[^1].Sum(row => row[4]) / Clock("Sampling")
            );
        }
        double least = Enumerable
            .Range(0, names.Length)
            .Where(k => !names[k].EndsWith("__"))
            .Min(k => Effective([.. chains.Select(rows => Array.ConvertAll(rows, row => row[k]))]));
        return new(seconds, least, 1e6 * Chains / leapfrogs);
    }

    /// <summary>Stan's estimator: Geyer's initial monotone sequence, with the variance between chains.</summary>
    private static double Effective(double[][] chains)
    {
        int n = chains[0].Length;
        double[] means = Array.ConvertAll(chains, Enumerable.Average);
        double Covariance(int lag) =>
            chains
                .Select(
                    (x, c) => Enumerable.Range(0, n - lag).Sum(t => (x[t] - means[c]) * (x[t + lag] - means[c])) / n
                )
                .Average();
        double within = Covariance(0),
            total = within + means.Sum(mean => Math.Pow(mean - means.Average(), 2)) / Math.Max(1, means.Length - 1);
        (double time, double last) = (-1, double.MaxValue);
        for (int lag = 0; lag + 1 < n; lag += 2)
        {
            last = Math.Min(last, 2 - (2 * within - Covariance(lag) - Covariance(lag + 1)) / total);
            if (last <= 0)
                break;
            time += 2 * last;
        }
        return n * chains.Length / time;
    }
}
