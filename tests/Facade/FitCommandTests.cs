namespace Iklpd.Tests;

[Trait("Category", "Installed")]
public sealed class FitCommandTests : ToolTest
{
    private const string TwoGroups = "x,s\n-10,1\n-11,1\n20,2\n";

    [Fact]
    public void WritesTheModelAndASummary()
    {
        Outcome outcome = Fit(TwoGroups, "--family normal --x x --se s");
        Assert.Equal((0, ""), (outcome.Code, outcome.Errors));
        Assert.Contains("converged", outcome.Output);
        Assert.Equal(
            (4, "normal", "bound", true),
            (
                (int)Model["formatVersion"]!,
                (string)Model["family"]!,
                (string)Model["gapKind"]!,
                (bool)Model["converged"]!
            )
        );
        Assert.Equal([-10.5, 20], Numbers(Model["atoms"]), (a, b) => Math.Abs(a - b) < 1e-8);
        Assert.Equal([2 / 3.0, 1 / 3.0], Numbers(Model["weights"]), (a, b) => Math.Abs(a - b) < 1e-9);
        Assert.Equal(Math.Log(2 / 27.0) - 0.25 - 1.5 * Math.Log(2 * Math.PI), (double)Model["logLikelihood"]!, 1e-10);
        Assert.InRange((double)Model["gap"]!, 0, 1e-6);
        Assert.Equal(["data.csv", "model.json"], Files);
    }

    [Theory]
    [InlineData("x,e\n6,2\n9,3\n", "--family poisson --x x --exposure e", new[] { 3.0 })]
    [InlineData("x,w\n2,3\n3,1\n", "--family poisson --x x --weight w", new[] { 2.25 })]
    [InlineData("x,n\n2,10\n3,10\n", "--family binomial --x x --trials n", new[] { 0.25 })]
    [InlineData("x\n2\n3\n", "--family binomial --x x --trials 10", new[] { 0.25 })]
    [InlineData("a,b\n1,5\n2,6\n", "--family normal --x a,b --se 3", new[] { 1.5, 5.5 })]
    [InlineData("x\n1\n2\n", "--family student-t --x x --se 3 --df 4", new[] { 1.5 })]
    [InlineData("x,df\n1,2\n2,6\n", "--family chi-squared --x x --df df", new[] { 1.75 })]
    [InlineData("x\n1\n2\n", "--family gamma --x x --shape 0.5", new[] { 1.5 })]
    [InlineData("x\n2\n2\n", "--family truncated-poisson --x x", new[] { 1.5936242600400 })]
    [InlineData("a,b\n1,5\n2,6\n", "--family normal --x a,b --cov 9,2,4", new[] { 1.5, 5.5 })]
    [InlineData("x\n1\n2\n", "--family location-scale --x x --min-variance 4", new[] { 1.5, 4 })]
    public void FindsTheSingleAtomOfEachFamily(string csv, string options, double[] atom) =>
        Assert.Equal(atom, Numbers(Fitted(csv, options)["atoms"]), (a, b) => Math.Abs(a - b) < 1e-7);

    [Fact]
    public void CallsTheGapAnEstimateInThreeDimensions() =>
        Assert.Equal(
            "estimate",
            (string)Fitted("a,b,c\n1,2,3\n9,9,9\n", "--family normal --x a,b,c --se 1")["gapKind"]!
        );

    [Fact]
    public void WritesItsBestModelWhenItCannotConverge()
    {
        Outcome outcome = Fit(TwoGroups, "--family normal --x x --se s --tol 1e-30");
        Assert.Equal(2, outcome.Code);
        Assert.Contains("not converged", outcome.Errors);
        Assert.False((bool)Model["converged"]!);
        Assert.InRange((double)Model["gap"]!, 1e-30, 1e-9);
    }

    [Theory]
    [InlineData("x,s\n1,1\n2,-1\n", "--family normal --x x --se s", "line 3", "'s'")]
    [InlineData("x\n1\nabc\n", "--family normal --se 1 --x x", "line 3", "'abc'")]
    [InlineData("x\n1\n1e999\n", "--family normal --se 1 --x x", "line 3", "'x'")]
    [InlineData("x,s\n1,1\n", "--family normal --se 1 --x y", "'y'", "'x', 's'")]
    [InlineData("x\n", "--family normal --se 1 --x x", "no usable rows", "data.csv")]
    [InlineData("x\n1.5\n", "--family poisson --x x", "line 2", "whole number")]
    [InlineData("x,n\n1,2\n5,4\n", "--family binomial --x x --trials n", "line 3", "more than")]
    [InlineData("x,w\n1,-2\n", "--family poisson --x x --weight w", "line 2", "'w'")]
    [InlineData("x,s\nNA,1\n2,inf\n", "--family normal --x x --se s", "no usable rows", "data.csv")]
    [InlineData("a,b\n1,NA\n2,\n", "--family normal --se 1 --x a,b", "column 2", "data.csv")]
    [InlineData("x\n1\n0\n", "--family truncated-poisson --x x", "line 3", "at least 1")]
    [InlineData("x\n1\n0\n", "--family chi-squared --x x --df 3", "line 3", "positive")]
    [InlineData("x,df\n1,-2\n", "--family student-t --se 1 --x x --df df", "line 2", "'df'")]
    [InlineData("a,b,c\n1,2,0.5\n1,2,1.5\n", "--family normal --x a,b --cov 1,c,1", "line 3", "positive definite")]
    [InlineData("a,b\n1,2\n", "--family normal --x a,b --cov 1,1", "--cov", "needs 3")]
    [InlineData("a,b\n1,2\n0,0\n", "--family matrix", "line 3", "every column")]
    [InlineData("a,b\n1,2\n1,-1\n", "--family matrix", "line 3", "'b'")]
    [InlineData("1,2\n3,4\n", "--family matrix", "only numbers", "--header-line")]
    [InlineData("x\n1\n", "--family normal --se 1 --x x --plot a.jpg", "--plot", ".png")]
    [InlineData("x\n1\n", "--family location-scale --x x", "needs", "--min-variance")]
    [InlineData("x\n1\n", "--family normal --x x", "standard errors", "--se 1 for z-scores")]
    [InlineData("x\n1\n", "--family normal --x x --se 1 --smooth", "Unknown", "--smooth")]
    [InlineData("x\n1\n", "--family poisson --x x --se 1", "--se", "does not apply")]
    [InlineData("x\n1\n", "--family cauchy --x x", "'cauchy'", "binomial")]
    [InlineData("x\n1\n", "--family normal --se 1 --x x --tol -1", "--tol", "positive")]
    [InlineData("x\n1\n", "--family normal --se 1 --x x --threads 0", "--threads", "'0'")]
    [InlineData("x\n1\n", "--family normal --se 1 --x x --sd 1", "--sd", "Unknown")]
    public void RefusesBadInputInOneLine(string csv, string options, string word, string another)
    {
        AssertRefused(Fit(csv, options), word, another);
        Assert.Equal(["data.csv"], Files);
    }

    [Fact]
    public void NeverWritesOverItsInput()
    {
        File.WriteAllText(At("data.csv"), TwoGroups);
        AssertRefused(Run("fit data.csv --family normal --se 1 --x x --out data.csv"), "input");
        Assert.Equal(TwoGroups, File.ReadAllText(At("data.csv")));
    }

    [Fact]
    public void NamesAMissingFileOrFolder()
    {
        AssertRefused(Run("fit absent.csv --family normal --se 1 --x x"), "absent.csv", "no such file");
        AssertRefused(Run("fit absent.csv --family normal --se 1 --x x --out absent/model.json"), "--out", "folder");
    }
}
