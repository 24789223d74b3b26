namespace Iklpd.Tests;

public sealed class PriorTests
{
    /// <summary>The null and one normal, whose variance is that of the estimates less that of their errors.</summary>
    private static readonly PriorClass Moments = PriorClass.Custom("moments", (context, data) =>
    {
        double[] x = data.Estimates(),
            se = data.Errors(),
            weights = data.Weights();
        double mean = x.Select((value, i) => weights[i] * value).Sum() / weights.Sum();
        double excess = x.Select((value, i) => weights[i] * (Math.Pow(value - mean, 2) - se[i] * se[i])).Sum();
        return PriorClass.Mixtures(Prior.Normal(mean, Math.Sqrt(excess / weights.Sum()))).Fit(context, data);
    });

    private static Dataset Rows() =>
        Likelihood.Normal([.. Prior.Normal(5, Math.Sqrt(5)).Draws(400, seed: 1).Select(draw => draw[0])], 1);

    [Fact]
    public void APriorIsADistribution()
    {
        Prior prior = Prior.Mix((1, Prior.Point(0)), (3, Prior.Uniform(2, 4)));
        Assert.Equal(
            [0.25, 0.375, 0.625, 3, 2.25, Math.Sqrt(7 - 2.25 * 2.25)],
            [prior.MassAt(0), prior.Density(3), prior.Cdf(3), prior.Quantile(0.625), prior.Mean(), prior.Sd()],
            (a, b) => Math.Abs(a - b) < 1e-6
        );

        Prior pair = Prior.Gaussian([1, 0], [2, 1]);
        Assert.Equal(2, pair.Covariance(0, 1), 1e-12);
        Assert.Equal(0.5, pair.Marginal(1).Cdf(0), 1e-12);
        Assert.Equal(1.5, Prior.Normal(0, 1).Posteriors(Likelihood.Normal([3], 1)).Single().Mean(), 1e-12);
    }

    [Fact]
    public void YourOwnClassIsCheckedAndWeighed()
    {
        Assert.Null(Moments.Check(Rows()));
        Assert.Contains(
            "null",
            PriorClass
                .Custom("normal", (c, rows) =>
                {
                    c.Report("fitting", 0.5);
                    return Prior.Normal(5, 2);
                })
                .Check(Rows())
                ?.Law,
            StringComparison.Ordinal
        );

        PriorClass far = PriorClass.Mixtures(Prior.Normal(-9, 1));
        PriorClass pairs = PriorClass.Auto.Suiting("it needs pairs", data => data.Likelihood.Domain.Dimension == 2);
        ShrinkFit fit = Shrink.Fit(Rows(), new() { Prior = PriorClass.BestOf(far, pairs, Moments) });
        Assert.Equal("moments", fit.Name);
        Assert.Equal(2, fit.Prior.OfRow(0, Rows()).Sd(), 0.25);
    }

    [Fact]
    public void AClassThatGivesNullIsNamed()
    {
        ShrinkOptions options = new() { Prior = PriorClass.Custom("mine", (_, _) => null!) };
        var refusal = Assert.Throws<ArgumentException>(() => Shrink.Fit(Rows(), options));
        Assert.Contains("'mine'", refusal.Message, StringComparison.Ordinal);
    }
}
