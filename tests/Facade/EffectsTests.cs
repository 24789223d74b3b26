using Iklpd.CSharp;

namespace Iklpd.Tests;

/// <summary>Meta-analyses, league tables and random effects, through the tool and the facade.</summary>
[Trait("Category", "Installed")]
public sealed class EffectsTests : ToolTest
{
    [Fact]
    public void TheBcgTrialsGiveTheFiguresOfMetafor()
    {
        File.Copy(Shared("faults/bcg.csv"), At("data.csv"));
        PriorSummary prior = Shrunk("--family normal --x yi --se se").Summaries[0];
        AssertNear([-0.7145, 0.560], [prior.Mean.Estimate, prior.Sd.Estimate], 0.02);
        AssertNear([-1.067, -0.362], [prior.Mean.Lower, prior.Mean.Upper], 0.06);
        AssertNear([-1.87, 0.44], [prior.Prediction.Lower, prior.Prediction.Upper], 0.2);

        ShrinkFit fit = Shrunk("--family normal --x yi --se se --null none --covariates ablat");
        Coefficient slope = fit.Coefficients[1];
        AssertNear([-0.029, -0.043, -0.015], [slope.Estimate, slope.Lower, slope.Upper], 0.0035);
        File.WriteAllText(At("data.csv"), "ablat,yi,se\n13,,\n19,,\n33,,\n42,,\n44,,\n");
        AssertNear([-0.13, -0.30, -0.71, -0.97, -1.03], Posteriors()["yi_mean"], 0.04);
    }

    [Theory]
    [InlineData("villages.csv", "binomial --x y --trials 100 --group village --fixed arm", -0.11, 0.63, 0.04)]
    [InlineData("years.csv", "poisson --x y --group site --fixed year,year2", -0.0065, 0.0147, 2e-4)]
    public void ACoefficientHasTheIntervalOfTheMixedModel(
        string name,
        string options,
        double lower,
        double upper,
        double tolerance
    )
    {
        var fit = Fitted(File.ReadAllText(Shared($"faults/{name}")), $"--family {options}");
        AssertNear([lower, upper], Numbers(fit["regression"]!["coefficients"]!.AsArray()[^1]!["interval"]), tolerance);
    }

    [Theory]
    [InlineData("months.csv", 0.667, 0.333)]
    [InlineData("ages.csv", 0.75, 0.186)]
    public void SurvivalIsThatOfSurvfit(string name, double time, double survival)
    {
        var fit = Fitted(File.ReadAllText(Shared($"faults/{name}")), "--family censored --left left --right right");
        Assert.Equal(
            survival,
            Numbers(fit["weights"])
                .Zip(Numbers(fit["atoms"]))
                .Where(atom => atom.Second > time)
                .Sum(atom => atom.First),
            3
        );
    }

    [Fact]
    public void ALeagueTableHasRanksAndEachRowsOwnTarget()
    {
        double[] x = Draw(30, 1, random => 2 * Gaussian(random)),
            targets = Draw(30, 2, Gaussian);
        File.WriteAllText(At("data.csv"), Csv("x,target", x, targets));
        Outcome outcome = Run(
            "shrink data.csv --family normal --x x --se 1 --ranks --above target --below 0 --save model.json "
                + "--out out.csv"
        );
        Assert.Contains("The share of the prior below 0 is 0.", outcome.Output);
        Assert.Contains("x_above,x_below,x_rank,x_rank_lower,x_rank_upper\n", File.ReadAllText(At("out.csv")));

        AnswerTable table = CSharp
            .Fit.Load(At("model.json"))
            .Table(
                Likelihood.Normal(x, 1),
                new()
                {
                    Ranks = true,
                    Top = 0.1,
                    AboveEach = targets,
                }
            );
        Dictionary<string, double[]> tool = Posteriors("--ranks --top 0.1 --above target");
        Assert.All(["x_rank", "x_top", "x_above"], name => AssertNear(table[name], tool[name], 1e-12));
        AssertNear([30 * 31 / 2, 3], [table["x_rank"].Sum(), table["x_top"].Sum()], 1e-9);
        AssertRefused(Run("posterior model.json data.csv --above goal"), "--above", "'goal'");
        AssertRefused(Run("posterior model.json data.csv --top 10"), "--top", "between 0 and 1");
    }

    [Fact]
    public void RandomEffectsAreTheSameInTheToolAndTheFacade()
    {
        double[] group = [.. Enumerable.Range(0, 120).Select(i => (double)(i / 4))],
            u = Draw(120, 3, Gaussian),
            size = Draw(120, 4, random => random.NextDouble()),
            y = [.. u.Select((own, i) => Math.Round(Math.Exp(1 + 0.5 * own + size[i] + (group[i] % 3))))];
        File.WriteAllText(At("data.csv"), Csv("g,u,size,y", group, u, size, y));
        ShrinkFit tool = Shrunk("--family poisson --x y --group g --fixed u --offset size --plot fit.svg");
        Dataset data = Dataset
            .Create(Likelihood.Poisson(y, 1).Named("y"))
            .WithNumeric("u", u)
            .WithNumeric("size", size);
        var regression = new Regression(data, fixedEffects: ["u"], groups: new(group), offset: "size");
        ShrinkFit fit = Shrink.Fit(regression);
        Assert.Equal(fit.Coefficients[1].Upper, tool.Coefficients[1].Upper, 10);
        Assert.InRange(0.5, fit.Coefficients[1].Lower, fit.Coefficients[1].Upper);
        AssertNear(fit.Table(regression.Data)["intercept_upper"], Posteriors()["intercept_upper"], 1e-9);
        Assert.InRange(Posteriors()["y_fitted"].Sum() / y.Sum(), 0.98, 1.02);
        AssertRefused(
            Run("shrink data.csv --family poisson --x y --group g --covariates u --out out.csv"),
            "'u' varies within the group '0'"
        );
    }

    [Theory]
    [InlineData("b1:b3", "s*")]
    [InlineData("b*", "s1:s2,s3")]
    public void RangesAndPatternsNameColumnsWhoseSharingIsWritten(string x, string se)
    {
        double[] Effects(int seed) => [.. Draw(100, seed, Gaussian).Select((noise, i) => noise + (i % 5 == 0 ? 9 : 0))];
        double[] ones = [.. Enumerable.Repeat(1.0, 100)];
        File.WriteAllText(
            At("data.csv"),
            Csv("b1,b2,b3,s1,s2,s3", Effects(1), Effects(2), Draw(100, 3, Gaussian), ones, ones, ones)
        );
        Shrunk($"--family normal --x {x} --se {se} --prior independent --sharing shared.csv");
        Assert.Equal(["column,b1,b2,b3", "b1,1,1,0", "b2,1,1,0", "b3,0,0,"], File.ReadAllLines(At("shared.csv")));
    }

    [Fact]
    public void WithLogTheNullIsARatio()
    {
        File.WriteAllText(At("data.csv"), "or,se\n0.8,0.1\n1.1,0.2\n2.5,0.3\n");
        Assert.Equal(0, Shrunk("--family normal --x or --se se --log --null 1").Null);
        AssertRefused(
            Run("shrink data.csv --family normal --x or --se se --log --null 0 --out out.csv"),
            "positive ratio"
        );
    }

    private ShrinkFit Shrunk(string options)
    {
        Outcome outcome = Run($"shrink data.csv {options} --save model.json --out out.csv");
        Assert.True(outcome.Code == 0, outcome.Errors);
        return (ShrinkFit)CSharp.Fit.Load(At("model.json"));
    }
}
