using System.Diagnostics;
using Iklpd.CSharp;

namespace Iklpd.Bench;

internal static class FlowTables
{
    public static IEnumerable<string> BesidePyTorch()
    {
        yield return "| The paper's example | Iklpd | PyTorch | Times as fast |";
        yield return "|---|---|---|---|";
        var random = new Random(1);
        double[][] rows =
        [
            .. Enumerable
                .Range(0, 2)
                .Select(_ => Enumerable.Range(0, 5000).Select(_ => 1.7 * random.Gaussian()).ToArray()),
        ];
        Functional radial =
            Functional.Entropy
            + Functional.PotentialWithGradient(t =>
                t[0] * t[0] + t[1] * t[1] is var square
                    ? (square * square / 4, [square * t[0], square * t[1]])
                    : default
            );
        (string Name, string Example, Preset Preset, Functional Functional, int Count)[] cases =
        [
            ("Bayesian: 20 blocks of width 64, 1,000 particles", "sampling", Preset.Sampling(2), radial, 150),
            (
                "Location mixture: 30 blocks of width 256, 3,000 particles",
                "location",
                Preset.Location,
                Functional.Npmle(Likelihood.MultivariateNormal(rows, [1, 1])),
                8
            ),
        ];
        foreach ((string name, string example, Preset preset, Functional functional, int count) in cases)
        {
            Flow start = Flow.Normal(preset.Architecture, [0, 0], [preset.InitialSd, preset.InitialSd]);
            double Seconds(int iterations)
            {
                var clock = Stopwatch.StartNew();
                FlowStep.Retrain(functional, preset.Options with { Iterations = _ => iterations }).Take(start, 5);
                return clock.Elapsed.TotalSeconds;
            }
            Seconds(1 + count / 4);
            // The difference leaves out what a step costs besides its iterations.
            double ours = (Seconds(1 + count) - Seconds(1)) / count;
            double theirs = double.Parse(
                Child.Run("/usr/bin/python3", "bench/flow.py", example, $"{count / 2}").Output
            );
            yield return $"| {name} | {1000 * ours:F0} ms | {1000 * theirs:F0} ms | {theirs / ours:F1} |";
        }
    }
}
