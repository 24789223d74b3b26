using MathNet.Numerics.Distributions;

namespace Iklpd.Tests;

/// <summary>Standard errors from statistics, p-values and intervals; and ratios.</summary>
[Trait("Category", "Installed")]
public sealed class StandardErrorTests : ToolTest
{
    private static readonly double[] X = Draw(60, 1, random => 0.4 * Gaussian(random)),
        Se = Draw(60, 2, random => 0.1 + 0.2 * random.NextDouble());

    // With 1 and 2 degrees of freedom, the quantiles have closed forms.
    [Theory]
    [InlineData(0.999)]
    [InlineData(0.05)]
    [InlineData(1e-8)]
    [InlineData(1e-120)]
    public void InvertsStudentsTail(double p)
    {
        double Critical(double df) => 1 / StandardErrors.FromPValue([1], [p], df)[0];
        Assert.Equal(1, Critical(1) * Math.Tan(0.5 * Math.PI * p), 1e-9);
        Assert.Equal(1, Critical(2) / ((1 - p) * Math.Sqrt(2 / (p * (2 - p)))), 1e-9);
        Assert.All([7.5, 300], df => Assert.Equal(1, 2 * StudentT.CDF(0, 1, df, -Critical(df)) / p, 1e-8));
        Assert.Equal(1, Critical(999_999) / Critical(1e6), 1e-8);
        Assert.Equal(1, 2 * Normal.CDF(0, 1, -Critical(double.PositiveInfinity)) / p, 1e-8);
    }

    [Fact]
    public void ARowThatSaysNothingOfItsErrorHasNone()
    {
        Assert.Equal([double.NaN, double.PositiveInfinity, 2], StandardErrors.FromStatistic([0, 1, -4], [0, 0, -2]));
        Assert.Equal(
            [double.NaN, double.PositiveInfinity],
            StandardErrors.FromInterval([1, 1], [1, double.PositiveInfinity])
        );
    }

    [Theory]
    [InlineData("--x x --t t")]
    [InlineData("--x x --z t")]
    [InlineData("--x x --p p")]
    [InlineData("--x x --variance v")]
    [InlineData("--x x --ci low,high --ci-level 0.9")]
    [InlineData("--x or --log --se s")]
    [InlineData("--x or --log --p p")]
    [InlineData("--x or --log --ci l,u --ci-level 0.9")]
    public void GivesTheAnswersOfTheStandardErrorAndRemembersHow(string options)
    {
        double z = Normal.InvCDF(0, 1, 0.95);
        double[] Of(Func<double, double, double> value) => [.. X.Zip(Se, value)];
        string table = Csv(
            "x,s,v,t,p,low,high,or,l,u",
            X,
            Se,
            Of((_, s) => s * s),
            Of((x, s) => x / s),
            Of((x, s) => 2 * Normal.CDF(0, s, -Math.Abs(x))),
            Of((x, s) => x - z * s),
            Of((x, s) => x + z * s),
            Of((x, _) => Math.Exp(x)),
            Of((x, s) => Math.Exp(x - z * s)),
            Of((x, s) => Math.Exp(x + z * s))
        );
        Fitted(table, "--family normal --x x --se s --tol 1e-10");
        double[] expected = Posteriors()["x_mean"];
        Fitted(table, $"--family normal {options} --tol 1e-10");
        AssertNear(
            expected,
            options.Contains("--log")
                ? Posteriors()["or_ratio"].Select(ratio => Math.Log(ratio))
                : Posteriors()["x_mean"],
            1e-5
        );
    }

    [Theory]
    [InlineData("--x OR --se SE --no-log", "ratio", false)]
    [InlineData("--x OR --se SE --log", "warning", false)]
    [InlineData("--x beta --se SE", "warning", false)]
    [InlineData("--x beta --se 1", "'SE' looks like a standard error", true)]
    public void WarnsOnlyOfAnUnusedError(string options, string words, bool isSaid) =>
        Assert.Equal(
            isSaid,
            Fit("OR,beta,SE\n1.2,0.18,0.1\n0.8,-0.22,0.1\n", $"--family normal {options}").Errors.Contains(words)
        );

    [Theory]
    [InlineData("OR,s\n1.2,0.1\n0.8,0.1\n", "--x OR --se s", "--log", "--no-log")]
    [InlineData("x,a,b\n2,1,4\n6,2,18\n", "--x x --ci a,b", "--log", "--no-log")]
    [InlineData("x,a,b\n-1.5,-2,0\n3.5,1,2\n", "--x x --ci a,b", "line 3", "outside")]
    [InlineData("x,t\n1,2\n-1,3\n", "--x x --t t", "line 3", "sign")]
    [InlineData("x,v\n-1,1\n1,-1\n", "--x x --variance v", "line 3", "'v'")]
    public void RefusesWhatWouldGiveAWrongNumber(string table, string options, params string[] words) =>
        AssertRefused(Fit(table, $"--family normal {options}"), words);

    [Fact]
    public void AFewValuesAbout1AreNoRatios() =>
        Fitted(Csv("x", Draw(20, 1, random => 0.5 + random.NextDouble())), "--family normal --x x --se 1");

    [Fact]
    public void RoundingIsPartOfAnIntervalsError()
    {
        Fitted("x,a,b\n-0.1,-0.2,0\n", "--family normal --x x --ci a,b");
        double variance = Math.Pow(0.1 / Normal.InvCDF(0, 1, 0.975), 2) + 0.01 / 12;
        Assert.Equal(-0.5 * Math.Log(2 * Math.PI * variance), (double)Model["logLikelihood"]!, 1e-9);
    }

    [Theory]
    [InlineData("0")]
    [InlineData("3.981e-564")]
    public void ARowWhosePValueUnderflowsKeepsItsEstimate(string p)
    {
        File.WriteAllText(At("data.csv"), Csv("x,p", X, Draw(60, 3, random => random.NextDouble())) + $"5,{p}\n");
        Assert.Equal(0, Run("shrink data.csv --family normal --x x --p p --save model.json --out out.csv").Code);
        var answers = Posteriors();
        AssertNear([5, 0], [answers["x_mean"][^1], answers["x_lfsr"][^1]], 0.05);
    }

    [Fact]
    public void ARowWithoutDegreesOfFreedomCountsAsMissing()
    {
        File.WriteAllText(
            At("data.csv"),
            Csv("x,s,df", X, Se, [.. X.Select(_ => 4.0)]) + "5,NA,0\n5,0,0\n5,1,NA\nNA,1,4\n"
        );
        Assert.Equal(
            0,
            Run("shrink data.csv --family normal --x x --se s --se-df df --save model.json --out out.csv").Code
        );
        Assert.Single(Posteriors()["x_mean"][^4..].Distinct());
    }

    [Theory]
    [InlineData("--x x --p a", "line 3", "'a'", "p-value")]
    [InlineData("--x x --ci a,b", "line 3", "'a'", "lower end")]
    [InlineData("--x x --se b --log", "line 2", "'x'", "positive")]
    [InlineData("--x x --se a --t b", "--se", "--t", "not both")]
    [InlineData("--x x --ci a", "--ci", "needs 2", "LOWER,UPPER")]
    public void RefusesWhatGivesNoError(string options, params string[] words) =>
        AssertRefused(Fit("x,a,b\n-1,0.5,1\n1,3,2\n", $"--family normal {options}"), words);
}
