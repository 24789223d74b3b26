using System.Globalization;
using Microsoft.Data.Analysis;

namespace Iklpd.Tests;

/// <summary>Columns go in from any collection, and give what arrays of doubles give.</summary>
public class ColumnInputTests
{
    private static readonly Measure Line = Measure.FromDensity(9, Domain.Interval(0.5, 5), _ => 0);

    private static readonly DataFrame Frame = DataFrame.LoadCsvFromString(
        "x,se,n,site\n1.5,0.5,3,a\n,1,0,b\n-2,2,4,a\n4,0.25,1,\n",
        cultureInfo: CultureInfo.InvariantCulture
    );

    [Fact]
    public void FramesQueriesAndNullablesAreArrays()
    {
        double[] x = [1.5, double.NaN, -2, 4],
            se = [0.5, 1, 2, 0.25];
        (double? X, float Se)[] rows = [(1.5, 0.5f), (null, 1), (-2, 2), (4, 0.25f)];
        Likelihood[] all =
        [
            Likelihood.Normal(Frame["x"], Frame["se"]),
            Likelihood.Normal(rows.Select(row => row.X), rows.Select(row => row.Se)),
            Likelihood.Normal(new decimal?[] { 1.5m, null, -2, 4 }, new List<double>(se)),
            Likelihood.Normal(new object[] { 1.5, DBNull.Value, -2, 4L }, PerRow.Each(se)),
            Likelihood.MultivariateNormal([Frame["x"]], [Frame["se"]]),
            Likelihood.CorrelatedNormal([Frame["x"]], [se.Select(error => error * error)]),
        ];
        foreach (Likelihood likelihood in all)
        {
            Assert.Equal([1], likelihood.UnusedRows.ToArray());
            Assert.Equal(Likelihood.Normal(x, se).LogLikelihood(Line), likelihood.LogLikelihood(Line), 1e-12);
        }
    }

    [Fact]
    public void CountsWeightsAndEventsMayBeIntegersOrBooleans()
    {
        List<int> counts = [3, 0, 4, 1];
        Assert.Equal(
            Likelihood.Poisson([3, 0, 4, 1]).WithWeights([3, 0, 4, 1]).LogLikelihood(Line),
            Likelihood.Poisson(counts, exposure: 1).WithWeights(Frame["n"]).LogLikelihood(Line)
        );
        Assert.Equal(
            Likelihood.Weibull([1, 2], 2, new[] { 1.0, 0 }).LogLikelihood(Line),
            Likelihood.Weibull([1, 2], 2m, new[] { true, false }).LogLikelihood(Line)
        );
        Assert.Equal([0.5, double.NaN, 0.5, 4], StandardErrors.FromStatistic(Frame["x"], counts));
    }

    [Fact]
    public void TextIsRefusedWithItsPlace()
    {
        var error = Assert.Throws<DataException>(() => Likelihood.Normal(new object[] { 1, "2" }, 1));
        Assert.Equal(("x", 1, 0), (error.ParamName, error.Row, error.Column));
        error = Assert.Throws<DataException>(() =>
            Likelihood.MultivariateNormal([Frame["x"], Frame["n"]], [1, Frame["site"]])
        );
        Assert.Equal(("se", 0, 1), (error.ParamName, error.Row, error.Column));
        Assert.Equal("exposure", Assert.Throws<DataException>(() => Likelihood.Poisson([1], "1")).ParamName);
    }

    [Fact]
    public void LabelsAreAnyValues()
    {
        Assert.Equal(["a", "b", ""], new Groups(Frame["site"]).Labels.ToArray());
        Assert.Equal(["1.5", "", "-2", "4"], new Groups(Frame["x"]).Labels.ToArray());
        Assert.Equal([0, 1, 0], new Groups([7, 8, 7]).OfRows.ToArray());
        Assert.Equal([0, 1], new Groups([DateTime.UnixEpoch, DateTime.UnixEpoch.AddTicks(1)]).OfRows.ToArray());
        Assert.Throws<DataException>(() => new Groups([new object()]));
    }
}
