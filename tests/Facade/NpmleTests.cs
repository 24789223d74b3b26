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
        Assert.Equal(-10, fit.Atoms[0][0], 1e-9);
    }

    [Fact]
    public void UsesAGrid() =>
        Assert.Equal(1, Assert.Single(Npmle.Fit(Likelihood.Normal([0.9], 1), new() { Grid = [[0], [1], [5]] }).Atoms)[0]);

    [Fact]
    public void SaysThatItWasCancelled() =>
        Assert.Equal(StopReason.Cancelled, Npmle.Fit(Likelihood.Normal([0, 1, 3, 4, 9], 1), null, new(canceled: true)).Reason);

    [Fact]
    public void NamesTheRowAndArgumentOfABadValue()
    {
        var error = Assert.Throws<DataException>(() => Likelihood.MultivariateNormal([[1, 2], [3, 4]], [1, new[] { 1.0, -1 }]));
        Assert.Equal(("se", 1, 1), (error.ParamName, error.Column, error.Row));
    }
}
