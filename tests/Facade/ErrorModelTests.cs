using Iklpd.CSharp;

namespace Iklpd.Tests;

/// <summary>The tool and the facade state, estimate and save errors that are not as a table has them.</summary>
[Trait("Category", "Installed")]
public sealed class ErrorModelTests : ToolTest
{
    private const string Pair = "shrink data.csv --family normal --x a,b --se 1 --prior normal --out out.csv";

    private static readonly double[] Common = Draw(400, 1, Gaussian);
    private static readonly double[] A = Noise(2),
        B = Noise(3);

    public ErrorModelTests() => File.WriteAllText(At("data.csv"), Csv("a,b", A, B));

    [Fact]
    public void AnEstimatedCorrelationIsPrintedAndSaved()
    {
        Assert.Contains("errors are correlated", Run($"{Pair} --save model.json").Output);
        Assert.InRange(Numbers(Model["errorCorrelation"]![0])[1], 0.7, 0.87);
        Assert.Equal(File.ReadAllText(At("out.csv")), Run("posterior model.json data.csv").Output);
        Assert.DoesNotContain("correlated", Run($"{Pair} --error-correlation none").Output);
    }

    [Theory]
    [InlineData("a,b\n1,0.8\n0.8,1\n")]
    [InlineData("\"\",\"b\",\"a\"\n\"b\",1,0.8\n\"a\",0.8,1\n")]
    [InlineData("b c a\nb 1 0 0.8\nc 0 1 0.1\na 0.8 0.1 1\n")]
    public void AMatrixFromAFileGivesTheLibrarysFit(string matrix)
    {
        File.WriteAllText(At("v.csv"), matrix);
        Assert.Equal(0, Run($"{Pair} --error-correlation v.csv --se-inflation 1.1 --save model.json").Code);
        ShrinkOptions options = new()
        {
            Prior = PriorClass.Normal,
            ErrorCorrelation =
            [
                [1, 0.8],
                [0.8, 1],
            ],
            SeInflation = 1.1,
        };
        ShrinkFit fit = Shrink.Fit(Likelihood.MultivariateNormal([A, B], [1.0, 1.0]), options);
        Assert.Equal(fit.LogLikelihood, (double)Model["logLikelihood"]!, 1e-9);
        Assert.Equal<double>([1.1, 1.1], ((ShrinkFit)CSharp.Fit.Load(At("model.json"))).SeInflation);
    }

    [Theory]
    [InlineData("a,b\n1,0.8\n", "square")]
    [InlineData("a,b\n1,1.8\n1.8,1\n", "row 1 and column 2")]
    [InlineData("a,c\n1,0\n0,1\n", "no column 'b'")]
    public void ABadMatrixIsRefused(string matrix, string cause)
    {
        File.WriteAllText(At("v.csv"), matrix);
        AssertRefused(Run($"{Pair} --error-correlation v.csv"), "--error-correlation", cause);
    }

    [Fact]
    public void ABadFactorIsRefused()
    {
        AssertRefused(Run($"{Pair} --se-inflation 0"), "--se-inflation", "'0'");
        AssertRefused(Run($"{Pair} --se-inflation estimate --null none"), "--se-inflation", "no null");
    }

    [Fact]
    public void SignificantRowsNeedTheirThresholdAndTheModelRemembersIt()
    {
        const string Shrunk = "shrink data.csv --family normal --x x --se 1 --out out.csv";
        double[] kept = [.. Draw(3000, 4, Gaussian).Where(x => Math.Abs(x) > 1.96)];
        File.WriteAllText(At("data.csv"), Csv("x", kept));
        AssertRefused(Run(Shrunk), "--selected 1.96");
        AssertRefused(Run($"{Shrunk} --selected 3"), "line", "falls short");
        AssertRefused(Run($"{Shrunk} --selected -1"), "--selected", "z-score");
        Assert.Equal(0, Run($"{Shrunk} --selected 1.96 --save model.json").Code);
        Assert.All(Posteriors()["x_lfsr"], rate => Assert.InRange(rate, 0.3, 1));
        Assert.Equal(
            Shrink.Fit(Likelihood.Selected(kept, 1, 1.96)).LogLikelihood,
            (double)Model["logLikelihood"]!,
            1e-9
        );
    }

    private static double[] Noise(int seed) =>
        [.. Draw(400, seed, Gaussian).Zip(Common, (own, shared) => Math.Sqrt(0.2) * own + Math.Sqrt(0.8) * shared)];
}
