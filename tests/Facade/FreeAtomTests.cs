namespace Iklpd.Tests;

public sealed class FreeAtomTests
{
    private static RunResult<Measure> Solve(Domain domain, Functional functional) =>
        Step.FreeAtoms(domain, functional)
            .Iterates(
                Measure.Uniform([
                    [0.5],
                ]),
                Schedule.Geometric(1, 4)
            )
            .Until(Stop.GapBelow(1e-8) | Stop.AfterSteps(20));

    [Fact]
    public void TheLargestVarianceIsOnTheEnds()
    {
        Functional minusVariance =
            Functional.Interaction((x, y) => 2 * x[0] * y[0]) + Functional.Potential(x => -x[0] * x[0]);
        RunResult<Measure> result = Solve(Domain.Interval(-1, 3), minusVariance);
        Assert.Equal((StopReason.Converged, GapKind.Estimate), (result.Reason, result.Last.Report.GapKind));
        Assert.Equal([-1, 3], result.Measure.Atoms.Select(atom => atom[0]));
        Assert.Equal(-4, result.Last.Report.Value, 1e-12);
    }

    [Fact]
    public void AnNpmleLossHasABound()
    {
        Likelihood rows = Likelihood.Normal([-2.1, -1.7, 0.2, 1.9, 2.4], 0.5);
        RunResult<Measure> result = Solve(rows.Domain, Functional.Npmle(rows));
        Assert.Equal((StopReason.Converged, GapKind.Bound), (result.Reason, result.Last.Report.GapKind));
        Assert.Equal(Npmle.Fit(rows).LogLikelihood, rows.LogLikelihood(result.Measure), 1e-7);
    }

    [Fact]
    public void EntropyIsRefused() =>
        Assert.Contains(
            "entropy",
            Assert.Throws<ArgumentException>(() => Step.FreeAtoms(Domain.Interval(0, 1), Functional.Entropy)).Message
        );
}
