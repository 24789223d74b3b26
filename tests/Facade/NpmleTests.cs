namespace Iklpd.Tests;

public sealed class NpmleTests
{
    [Fact]
    public void KeepsItsOwnCopyOfTheData()
    {
        double[] x = [-10, 10];
        Likelihood likelihood = Likelihood.Normal(x, 1);
        x[0] = 99;
        NpmleFit fit = Npmle.Fit(likelihood);
        Assert.Equal((true, GapKind.Bound), (fit.Converged, fit.GapKind));
        Assert.Equal(-10, fit.Prior.Atoms[0][0], 1e-9);
    }

    [Fact]
    public void UsesAGrid() =>
        Assert.Equal(
            1,
            Assert.Single(
                Npmle
                    .Fit(
                        Likelihood.Normal([0.9], 1),
                        new()
                        {
                            Grid =
                            [
                                [0],
                                [1],
                                [5],
                            ],
                        }
                    )
                    .Prior.Atoms
            )[0]
        );

    [Fact]
    public void CancellingThrowsWithTheBestFitSoFar()
    {
        var error = Assert.Throws<CancelledException<NpmleFit>>(() =>
            Npmle.Fit(Likelihood.Normal([0, 1, 3, 4, 9], 1), cancellationToken: new(canceled: true))
        );
        Assert.Equal(
            (StopReason.Cancelled, "not-converged"),
            (error.Best.Reason, Assert.Single(error.Best.Warnings).Code)
        );
    }

    [Fact]
    public void ReportsEachRoundAndTheEnd()
    {
        var seen = new Collected<FitProgress>();
        NpmleFit fit = Npmle.Fit(Likelihood.Poisson([0, 1, 3, 4, 9, 20]), progress: seen);
        Assert.Equal((fit.Rounds + 1, 1), (seen.Count, seen[^1].Share));
    }

    [Fact]
    public void TakesALikelihoodOfYourOwn()
    {
        var likelihood = Likelihood.Custom([1.0, 2.0], Domain.Interval(0.01, 10), (wait, rate) =>
            Math.Log(rate[0]) - rate[0] * wait
        );
        Assert.Equal(2 / 3.0, Assert.Single(Npmle.Fit(likelihood).Prior.Atoms)[0], 1e-6);
        Assert.Equal(
            1,
            Assert
                .Throws<DataException>(() => Likelihood.Custom([1.0, -1], Domain.Interval(1, 2), (x, _) => Math.Log(x)))
                .Row
        );
    }

    [Fact]
    public void ConcurrentFitsAndSharedModelsGiveTheSerialResults()
    {
        Likelihood[] data =
        [
            .. Enumerable
                .Range(0, 4)
                .Select(seed => Likelihood.Poisson([.. new Random(seed).GetItems([0.0, 1, 2, 3, 5, 8, 13, 40], 500)])),
        ];
        Measure shared = Npmle.Fit(data[0]).Prior;
        (double, double) Work(int job) =>
            (
                Npmle.Fit(data[job % 4]).LogLikelihood,
                EmpiricalBayes.Posteriors(shared, data[job % 4]).Sum(row => row.Mean())
            );
        Assert.Equal(
            Enumerable.Range(0, 24).AsParallel().AsOrdered().WithDegreeOfParallelism(8).Select(Work).ToArray(),
            Enumerable.Range(0, 24).Select(Work)
        );
    }

    [Fact]
    public void NamesTheRowAndArgumentOfABadValue()
    {
        var error = Assert.Throws<DataException>(() =>
            Likelihood.MultivariateNormal(
                [
                    [1, 2],
                    [3, 4],
                ],
                [1, new[] { 1.0, -1 }]
            )
        );
        Assert.Equal(("se", 1, 1), (error.ParamName, error.Column, error.Row));
    }
}
