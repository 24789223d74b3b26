using System.Diagnostics;
using Iklpd.CSharp;

namespace Iklpd.Bench;

/// <summary>Designs, channels and a population model, from C# and once compiled.</summary>
internal static class Functionals
{
    private const int Runs = 7;
    private const double WarmSeconds = 1;

    public static IEnumerable<string> Table()
    {
        (Domain doses, Domain hours, Domain line) = (
            Domain.Interval(0, 150),
            Domain.Interval(0, 48),
            Domain.Interval(-5, 5)
        );
        var emax = DesignModel.Nonlinear(doses, [0, 0.467, 25], (t, x) => t[0] + t[1] * x[0] / (t[2] + x[0]));
        var compartment = DesignModel.Nonlinear(hours, [0.05884, 4.298, 21.8], (t, x) =>
            t[2] * (Real.Exp(-t[0] * x[0]) - Real.Exp(-t[1] * x[0]))
        );
        (Functional, Domain) Gaussian(double amplitude, params MomentConstraint[] limits)
        {
            Domain inputs = Domain.Interval(-amplitude, amplitude);
            return (Channel.NegativeInformation(Channel.Gaussian(1, inputs)).SubjectTo(limits), inputs);
        }
        (Functional, Domain) Surface(int factors) =>
            (
                OptimalDesign.D(
                    DesignModel.Linear(x =>
                        [1, .. x, .. x.SelectMany((own, i) => x[..(i + 1)].Select(other => own * other))]
                    )
                ),
                Domain.Box(Enumerable.Repeat((-1.0, 1.0), factors))
            );
        (string Name, (Functional, Domain) Problem, double Gap)[] problems =
        [
            ("Emax, D", (OptimalDesign.D(emax), doses), 1e-6),
            ("Emax, A", (OptimalDesign.A(emax), doses), 0.01),
            ("Compartment, D", (OptimalDesign.D(compartment), hours), 1e-7),
            ("Compartment, A", (OptimalDesign.A(compartment), hours), 1e-7),
            (
                "Compartment, c for the area (singular)",
                (OptimalDesign.C(compartment, t => t[2] / t[0] - t[2] / t[1]), hours),
                5e-4
            ),
            ("Quadratic, E (a kink)", (OptimalDesign.E(DesignModel.Linear(x => [1, x[0], x[0] * x[0]])), line), 1e-7),
            ("Channel, amplitude 2", Gaussian(2), 1e-7),
            ("Channel, amplitude 5", Gaussian(5), 1e-7),
            ("Channel, amplitude 3 and power 2", Gaussian(3, MomentConstraint.AtMost(2, x => x[0] * x[0])), 1e-7),
            ("Full quadratic in 5 factors, D, to an efficiency of 0.9999", Surface(5), 21e-4),
            ("The same in 6 factors", Surface(6), 28e-4),
        ];
        yield return "| Problem | Minimum | Atoms | Time |";
        yield return "|---|---|---|---|";
        foreach ((string name, (Functional functional, Domain domain), double gap) in problems)
        {
            (RunResult<Measure> result, double seconds) = Timed(() => FreeAtoms.Minimise(functional, domain, gap));
            string minimum = result.Converged ? $"{result.Last.Report.Value:G8}" : $"{result.Reason}";
            yield return $"| {name} | {minimum} | {result.Measure.Weights.Count(w => w > 1e-6)} | {seconds:G2} s |";
        }
        if (
            Path.Join(Environment.GetEnvironmentVariable("IKLPD_DATA"), "functionals", "pk.csv") is var path
            && File.Exists(path)
        )
            yield return Population(path);
    }

    private static string Population(string path)
    {
        double[][] subjects = [.. File.ReadLines(path).Select(line => Array.ConvertAll(line.Split(','), double.Parse))];
        double[] times = [0.5, 1, 2, 4, 8, 12, 24];
        long calls = 0;
        Func<double[], double> At(double[] t)
        {
            double[] means = Array.ConvertAll(times, time =>
                500 * t[0] * (Math.Exp(-t[1] * time) - Math.Exp(-t[0] * time)) / (t[2] * (t[0] - t[1]))
            );
            return row =>
            {
                Interlocked.Increment(ref calls);
                return row.Zip(means, (y, c) => LogDensity.Normal(y, c, 0.1 + 0.1 * c).Value).Sum();
            };
        }
        (NpmleFit fit, double seconds) = Timed(() =>
        {
            calls = 0;
            return Npmle.Fit(Likelihood.Shared(subjects, Domain.Box([(0.55, 4), (0.02, 0.5), (10, 80)]), At));
        });
        return $"| NPMLE of 200 subjects' kinetics, by {calls / 1e6:F1} million calls of a black box "
            + $"| {-fit.LogLikelihood:F6} | {fit.Prior.Count} | {seconds:G2} s |";
    }

    private static (T Result, double Seconds) Timed<T>(Func<T> job)
    {
        T result = job();
        for (long start = Stopwatch.GetTimestamp(); Stopwatch.GetElapsedTime(start).TotalSeconds < WarmSeconds; )
            job();
        List<double> seconds = [];
        while (seconds.Count < Runs && (seconds.Count < 3 || seconds[0] < WarmSeconds))
        {
            long start = Stopwatch.GetTimestamp();
            job();
            seconds.Add(Stopwatch.GetElapsedTime(start).TotalSeconds);
        }
        return (result, seconds.Order().ElementAt(seconds.Count / 2));
    }
}
