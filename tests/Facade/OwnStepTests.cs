namespace Iklpd.Tests;

public sealed class OwnStepTests
{
    private static readonly Functional Loss = Functional.Npmle(
        Likelihood.Normal([-2.1, -1.7, 0.2, 1.9, 2.4, 2.6], 0.5)
    );

    private static readonly Measure Grid = Measure.Uniform(Enumerable.Range(-3, 7).Select(x => new double[] { x }));

    [Fact]
    public void EmReachesTheOptimumWithATrueGap()
    {
        Step<Measure> em = Step.Create(
            (StepRequest _, Measure previous) =>
            {
                Func<double[], double> before = Loss.FirstVariation(previous);
                Measure next = previous.Tilt(theta => Math.Log(-before(theta)));
                double[] variation = [.. next.Atoms.Select(atom => atom.ToArray()).Select(Loss.FirstVariation(next))];
                var report = new Report(Loss.Value(next), Math.Log(-variation.Min()), GapKind.Bound);
                return (next, report.WithVariation(next.Weights, variation));
            }
        );
        RunResult<Measure> found = em.Iterates(Grid, Schedule.Constant(1))
            .Until(Stop.GapBelow(1e-8) | Stop.AfterSteps(5000));
        double least = Step.Exact(Loss).Take(Grid, 1e12).Report.Value;
        Assert.Equal((true, GapKind.Bound), (found.Converged, found.Last.Report.GapKind));
        Assert.Equal(least, found.Last.Report.Value, 1e-8);
        Assert.InRange(found.Last.Report.VariationVariance, 0, 1e-8);
        Assert.All(found.Reports, report => Assert.InRange(report.Value - least, -1e-10, report.Gap!.Value + 1e-10));
    }

    [Fact]
    public void AStepCarriesItsStateOverATypeOfItsOwn()
    {
        Step<string> step = Step.Create(
            (string start) => start.Length,
            (request, count, text) =>
                (
                    count + 1,
                    text + count,
                    new Report(0).WithIterations(request.Index).WithStepSize(0.5).WithResidual([0.5, 0.5], [1, 5])
                )
        );
        RunResult<string> result = step.Iterates("ab", Schedule.Constant(1))
            .Until(Stop.ConvergedWhen<string>(iterate => iterate.Measure.Length == 5));
        Report last = result.Last.Report;
        Assert.Equal(("ab234", true, 0.5), (result.Measure, result.Converged, result.Last.StepSize));
        Assert.Equal((3, 4.0, null), (last.InnerIterations, last.ResidualOscillation, last.Gap));
    }

    [Fact]
    public void AMissingOrImpossibleReportIsRefused()
    {
        Step<Measure> silent = Step.Create((StepRequest _, Measure previous) => (previous, null!));
        Assert.Equal("report", Assert.Throws<ArgumentNullException>(() => silent.Take(Grid, 1)).ParamName);
        Assert.Equal("gap", Assert.Throws<ArgumentException>(() => new Report(1, -1)).ParamName);
    }
}
