using MathNet.Numerics.Distributions;

namespace Iklpd.Tests;

[Trait("Category", "Installed")]
public sealed class HardInputTests : ToolTest
{
    [Theory]
    [InlineData("--family normal --se 1", 0, 1e4)]
    [InlineData("--family normal --se 1", 0, 1e30)]
    [InlineData("--family student-t --se 1 --df 5", 0, 1e4)]
    [InlineData("--family location-scale --min-variance 0.5", 0, 1e4)]
    [InlineData("--family poisson", 9, 1e6)]
    [InlineData("--family truncated-poisson", 9, 1e6)]
    [InlineData("--family binomial --trials 1000000", 9, 1e6)]
    [InlineData("--family chi-squared --df 40", 9, 1e9)]
    public void AFarOutlierGetsItsOwnAtom(string family, double centre, double outlier)
    {
        double[] x = [.. Draw(200, 1, r => centre == 0 ? Gaussian(r) : Math.Round(centre + 2 * Gaussian(r))), outlier];
        Assert.Equal(1 / 201.0, Numbers(Fitted(Csv("x", x), $"{family} --x x")["weights"])[^1], 1e-8);
        Assert.Equal(1, Posteriors()["x_mean"][^1] / (family.Contains("binomial") ? 1 : outlier), 1e-6);
    }

    [Theory]
    [InlineData("--family normal --se 1")]
    [InlineData("--family student-t --se 1 --df 2")]
    [InlineData("--family location-scale --min-variance 1")]
    public void HeavyTailsConverge(string family) =>
        Assert.Equal(
            "bound",
            (string)Fitted(Csv("x", Draw(300, 2, r => Gaussian(r) / Gaussian(r))), $"{family} --x x")["gapKind"]!
        );

    [Theory]
    [InlineData("normal", 8e-5, 187.5)]
    [InlineData("normal", 1e-200, 0)]
    [InlineData("normal", 1e200, 0)]
    [InlineData("normal", 1, 1e8)]
    [InlineData("student-t --df 4", 8e-5, 187.5)]
    [InlineData("student-t --df 4", 1e200, -1e6)]
    public void UnitsAndOffsetsOnlyRescaleTheAnswer(string family, double unit, double offset)
    {
        double[] se = Draw(40, 1, r => Math.Pow(10, 6 * r.NextDouble() - 2)),
            x = [.. Draw(40, 2, Gaussian).Zip(se, (z, s) => z * (2 + s))];
        Fitted(Csv("x,s", x, se), $"--family {family} --x x --se s");
        var plain = Posteriors("--density");
        double[] density = plain["log_marginal"];
        Fitted(
            Csv("x,s", [.. x.Select(v => (v + offset) * unit)], [.. se.Select(s => s * unit)]),
            $"--family {family} --x x --se s"
        );
        AssertNear(plain["x_mean"], Posteriors()["x_mean"].Select(mean => mean / unit - offset), 1e-4);
        AssertNear(density.Select(log => log - Math.Log(unit)), Posteriors("--density")["log_marginal"], 1e-4);
    }

    [Theory]
    [InlineData("--family poisson --x n --exposure", "n", -1)]
    [InlineData("--family truncated-poisson --x n --exposure", "n", -1)]
    [InlineData("--family gamma --shape 3 --x", "e", 1)]
    public void TheUnitOfAScaleOnlyRescalesTheAnswer(string options, string column, int power)
    {
        double[] counts = Draw(60, 1, r => r.Next(1, 30)),
            scales = Draw(60, 2, r => 0.2 + 5 * r.NextDouble());
        double[] Means(double unit)
        {
            Fitted(Csv("n,e", counts, [.. scales.Select(e => e * unit)]), $"{options} e");
            return [.. Posteriors()[$"{column}_mean"].Select(mean => mean / Math.Pow(unit, power))];
        }
        AssertNear(Means(1), Means(1e-60), 1e-5);
        AssertNear(Means(1), Means(1e60), 1e-5);
    }

    [Theory]
    [InlineData("--family normal --se 1", 7, 7)]
    [InlineData("--family student-t --se 1 --df 3", 7, 7)]
    [InlineData("--family location-scale --min-variance 2", 7, 7)]
    [InlineData("--family chi-squared --df 3", 7, 7)]
    [InlineData("--family poisson", 0, 0)]
    [InlineData("--family poisson", 9e9, 9e9)]
    [InlineData("--family truncated-poisson", 1, 0)]
    [InlineData("--family truncated-poisson", 9e9, 9e9)]
    [InlineData("--family binomial --trials 5", 5, 1)]
    [InlineData("--family binomial --trials 5", 0, 0)]
    [InlineData("--family binomial --trials 8000000000", 2e9, 0.25)]
    public void EqualRowsGiveOneAtom(string family, double value, double atom)
    {
        foreach (int rows in (int[])[1, 30])
        {
            Assert.Single(Numbers(Fitted(Csv("x", [.. Enumerable.Repeat(value, rows)]), $"{family} --x x")["weights"]));
            Assert.All(Posteriors()["x_mean"], mean => Assert.Equal(atom, mean, 1e-12 * atom));
            Assert.Equal(0, Run($"fit data.csv {family} --x x --plot a.png").Code);
        }
    }

    [Fact]
    public void CountsInTheBillionsKeepTheirGroups()
    {
        double[] x = Draw(100, 1, r => Math.Round((r.Next(2) == 0 ? 4e9 : 4.004e9) + 6e4 * Gaussian(r)));
        Fitted(Csv("x", x), "--family poisson --x x");
        AssertNear(x.Select(count => count < 4.002e9 ? 4e9 : 4.004e9), Posteriors()["x_mean"], 1.5e5);
    }

    [Fact]
    public void NearlyPlainPoissonIsNeverBelowOneAtom()
    {
        for (int seed = 0; seed < 10; seed++)
        {
            var random = new Random(seed);
            double[] exposure = Draw(80, seed, r => Math.Exp(6 * r.NextDouble())),
                x = [.. exposure.Select(e => (double)Poisson.Sample(random, 0.3 * e))];
            double single = x.Zip(exposure, (count, e) => Poisson.PMFLn(e * x.Sum() / exposure.Sum(), (int)count))
                .Sum();
            Assert.InRange(
                (double)Fitted(Csv("x,e", x, exposure), "--family poisson --x x --exposure e")["logLikelihood"]!,
                single - 1e-9,
                single + 9
            );
        }
    }

    [Theory]
    [InlineData("--family normal --se k", "4,inf")]
    [InlineData("--family student-t --df 4 --se k", "4,Inf")]
    [InlineData("--family location-scale --min-variance 1", "n/a,1")]
    [InlineData("--family gamma --shape k", "4,NA")]
    [InlineData("--family poisson --exposure k", "0,0")]
    [InlineData("--family truncated-poisson --exposure k", "4,")]
    [InlineData("--family binomial --trials k", "0,0")]
    public void RowsThatSayNothingStayOutOfTheFitAndGetThePrior(string family, string odd)
    {
        double clean = (double)Fitted("x,k\n1,9\n8,9\n2,9\n", $"{family} --x x")["logLikelihood"]!;
        Outcome outcome = Fit($"x,k\n,9\n1,9\nNA,9\n8,9\nNaN,9\n{odd}\n2,9\n", $"{family} --x x");
        Assert.Contains("4 rows left out", outcome.Errors);
        Assert.Contains("lines 2, 4, 6, 7", outcome.Errors);
        Assert.Equal(clean, (double)Model["logLikelihood"]!, 1e-9);
        double prior = Model["atoms"]!
            .AsArray()
            .Zip(Numbers(Model["weights"]), (atom, weight) => (double)atom![0]! * weight)
            .Sum();
        double[] means = Posteriors()["x_mean"];
        AssertNear([prior, prior, prior, prior], [means[0], means[2], means[4], means[5]], 1e-12);
    }

    [Theory]
    [InlineData("--family normal")]
    [InlineData("--family student-t --df 3")]
    public void AnExactObservationIsItsOwnPosterior(string family)
    {
        Assert.Contains("1 row left out", Fit("x,s\n1,1\n-0.3,0\n2,1\n", $"{family} --x x --se s").Errors);
        Assert.Equal(-0.3, Posteriors()["x_mean"][1]);
        Assert.Equal(0, Run($"shrink data.csv {family} --x x --se s --save model.json --out out.csv").Code);
        var table = Posteriors();
        Assert.Equal(
            [-0.3, 0, -0.3, -0.3, 0],
            ((string[])["mean", "sd", "lower", "upper", "lfsr"]).Select(name => table[$"x_{name}"][1])
        );
    }

    [Theory]
    [InlineData("--se 1")]
    [InlineData("--cov 1,0.3,1")]
    public void AMissingCoordinateIsFilledFromTheOthers(string errors)
    {
        Assert.Equal(3, (int)Fitted("a,b\n0,5\n30,-9\n30,NA\n", $"--family normal --x a,b {errors}")["rows"]!);
        AssertNear([5, -9, -9], Posteriors()["b_mean"], 1e-7);
    }

    [Fact]
    public void ARowThatTheModelRulesOutGetsEmptyCellsAndAWarning()
    {
        Fitted("x\n0\n0\n", "--family poisson --x x");
        Outcome outcome = Run("posterior model.json -", "x\n0\n3\n"u8.ToArray());
        Assert.Equal("x,x_mean\n0,0\n3,\n", outcome.Output);
        Assert.Contains("line 3", outcome.Errors);
    }

    [Fact]
    public void TooManyDimensionsAreRefused()
    {
        string names = string.Join(",", Enumerable.Range(0, 201).Select(k => $"x{k}"));
        AssertRefused(Fit($"{names}\n{names.Replace("x", "")}\n", $"--family normal --se 1 --x {names}"), "200");
    }
}
