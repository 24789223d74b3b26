namespace Iklpd.Tests;

public sealed class TheoryTests
{
    private static readonly Measure Start = Measure.FromDensity(20, Domain.Interval(-4, 4), _ => 0);
    private static readonly Measure Optimum = Start.Tilt(t => -0.5 * t[0] * t[0]);
    private static readonly Functional Kl = Functional.Entropy + 0.5 * Functional.Potential(t => t[0] * t[0]);

    public static TheoryData<string> Variants => [.. Steps.Keys];

    private static Dictionary<string, Step<Measure>> Steps =>
        new()
        {
            ["exact"] = Step.Exact(Kl),
            ["hyperbolic"] = Step.Exact(Kl, Divergence.Hyperbolic(1e-3)),
            ["own divergence"] = Step.Exact(
                Kl,
                Divergence.FromGenerator(Functional.InternalEnergy(x => x * x, x => 2 * x, _ => 2))
            ),
            ["inexact"] = Step.Inexact(Kl, Accuracy.Oscillation(Tolerance.Geometric(1, 0.5))),
            ["perturbed"] = Step.Perturbed(Kl, (k, t) => Math.Sin(t[0]) * Math.Pow(0.5, k)),
            ["explicit"] = Step.Explicit(Kl),
        };

    [Theory]
    [MemberData(nameof(Variants))]
    public void EveryVariantReachesTheOptimum(string variant)
    {
        var seen = new Collected<Iterate<Measure>>();
        RunResult<Measure> result = Steps[variant]
            .Iterates(Start, Schedule.Constant(0.9))
            .Until(Stop.GapBelow(1e-10) | Stop.AfterSteps(200), seen);
        Assert.Equal(
            (StopReason.Converged, GapKind.Bound, seen.Count),
            (result.Reason, result.Last.Report.GapKind, result.Reports.Length)
        );
        Assert.InRange(Discrepancy.Kl(result.Measure, Optimum), 0, 1.1e-10);
    }

    [Fact]
    public void RunsObeyTheBounds()
    {
        double initial = Discrepancy.Kl(Optimum, Start);
        IEnumerable<Iterate<Measure>> run = Step.Exact(Kl).Iterates(Start, Schedule.Constant(0.5)).Take(6);
        Assert.InRange(
            Discrepancy.Kl(Optimum, run.Last().Measure),
            1e-6,
            Theorem.ExactKl(Kl.Modulus, run.Select(i => i.StepSize), initial)
        );
        Assert.InRange(Kl.Value(run.Averages().Last()) - Kl.Value(Optimum), 1e-6, Theorem.Excess(3, initial));
        Assert.InRange(
            Discrepancy.Kl(Optimum, GradientFlow.Solve(Kl, Start, [2]).Single().Measure),
            1e-6,
            Theorem.FlowKl(1, 2, initial)
        );
    }

    [Fact]
    public void AStochasticRunStopsOnARuleOfYourOwn()
    {
        Functional noisy = Functional.Average(Functional.Potential(t => t[0]), Functional.Potential(t => 3 * t[0]));
        RunResult<Measure> result = Step.Stochastic(noisy, 1, 7, batch => Step.Exact(batch))
            .Iterates(Start, Schedule.InverseSqrt(0.1))
            .Until(Stop.Custom<Measure>("left", iterate => iterate.Measure.Mean()[0] < -3.5) | Stop.AfterSteps(999));
        Assert.Equal((StopReason.Rule, "left", null), (result.Reason, result.RuleName, result.Last.Report.Gap));
    }

    [Fact]
    public void ChecksFindSlips()
    {
        Functional SquaredMean(double factor) =>
            Functional.Custom(rho => Math.Pow(rho.Mean()[0], 2), rho => t => factor * rho.Mean()[0] * t[0]);
        Assert.Null(Check.Functional(SquaredMean(2), Start));
        Assert.Equal(2, Check.Functional(SquaredMean(1), Start)!.Measures.Length);
        Assert.NotNull(Check.OneStep(Kl.WithModulus(2), Divergence.Kl, Start));
        Assert.Null(Check.Divergence(Divergence.ItakuraSaito, Start));
        Assert.NotNull(Check.ThreePoint(Discrepancy.ChiSquared, Start));
    }

    [Fact]
    public void BadArgumentsAreNamed()
    {
        Assert.Equal("tau", Assert.Throws<ArgumentException>(() => Schedule.Constant(-1)).ParamName);
        Assert.Equal("logDensity", Assert.Throws<ArgumentNullException>(() => Functional.KlToDensity(null!)).ParamName);
        Assert.Equal("atoms", Assert.Throws<ArgumentException>(() => Measure.Uniform([null!])).ParamName);
        Assert.Equal(
            "schedule",
            Assert.Throws<ArgumentNullException>(() => Step.Exact(Kl).Iterates(Start, null!)).ParamName
        );
    }
}
