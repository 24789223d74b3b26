using Iklpd.Cli;
using MathNet.Numerics.Distributions;

namespace Iklpd.Tests;

/// <summary>What the pictures and summaries are made of.</summary>
public sealed class PictureTests : ToolTest
{
    private static readonly double[] Skewed = Draw(4000, 1, random => Poisson.Sample(random, Math.Exp(1 + 1.5 * Gaussian(random))));

    [Fact]
    public void AGoodFitOfSkewedCountsHasTheHeightsOfTheBars()
    {
        Fitted(Csv("k", Skewed), "--family poisson --x k");
        (PlotSample sample, double[][] replicates) = Sample();
        var histogram = Histogram.Of(sample, replicates);
        Assert.InRange(histogram.Observed.Count(share => share > 0.01), 12, 50);
        AssertNear(histogram.Observed, histogram.Expected, 0.015);
    }

    [Fact]
    public void TheBulkOfHeavyTailsFillsManyBars()
    {
        double[] values = Draw(5000, 2, random => Gaussian(random) / Gaussian(random));
        double[] edges = Scale.Of(values).Edges(50);
        Assert.InRange(edges.Count(edge => Math.Abs(edge) < 3), 8, 50);
    }

    [Theory]
    [InlineData(1, 0, 0.02)]
    [InlineData(2, 0.1, 1)]
    public void CalibrationTellsAGoodFitFromABadOne(double factor, double least, double most)
    {
        Fitted(Csv("k", Skewed), "--family poisson --x k");
        File.WriteAllText(At("data.csv"), Csv("k", [.. Skewed.Select(count => factor * count)]));
        (PlotSample sample, double[][] replicates) = Sample();
        double[] shares = CalibrationPanel.SharesBelow(sample.Rows.X[0].Zip(replicates, sample.Weights));
        Assert.InRange(shares.Select((share, level) => Math.Abs(share - level / 100.0)).Max(), least, most);
    }

    [Theory]
    [InlineData("normal --se 2", 30, 30, 4)]
    [InlineData("student-t --se 1 --df 10", 30, 30, 1.25)]
    [InlineData("gamma --shape 9", 30, 30, 100)]
    [InlineData("chi-squared --df 18", 30, 30, 100)]
    [InlineData("poisson --exposure 3", 30, 30, 30)]
    [InlineData("poisson", 4e9, 4e9, 4e9)]
    [InlineData("truncated-poisson", 2, 2, 1.1872)]
    [InlineData("binomial --trials 1000", 300, 300, 210)]
    public void ReplicatesHaveTheFamilysMoments(string family, double x, double mean, double variance)
    {
        Fitted(Csv("k", [x]), $"--family {family} --x k");
        double[] draws = Sample().Replicates[0];
        Assert.Equal(mean, draws.Average(), 0.01 * Math.Sqrt(variance));
        Assert.Equal(1, draws.Average(draw => (draw - mean) * (draw - mean)) / variance, 0.02);
    }

    [Fact]
    public void SaysWhatIsLeftOutAndFitsTheTerminal()
    {
        double[][] columns = [.. Enumerable.Range(0, 12).Select(seed => Draw(20, seed, Gaussian))];
        string names = string.Join(',', columns.Select((_, c) => $"c{c}"));
        File.WriteAllText(At("data.csv"), Csv(names, columns));
        Assert.Contains("the first 2 of 12 columns", Run($"fit data.csv --family normal --x {names} --se 1 --plot fit.svg").Errors);
        string summary = Run($"fit data.csv --family normal --x {names} --se 1").Output;
        Assert.All(summary.Split('\n').SkipWhile(line => line != ""), line => Assert.InRange(line.Length, 0, 80));
        Assert.Contains("more coordinates", summary);
        Assert.Contains("Nothing was saved", summary);
    }

    private (PlotSample Sample, double[][] Replicates) Sample()
    {
        var terminal = new Terminal(() => Stream.Null, TextWriter.Null, TextWriter.Null, false, default);
        (SavedModel model, Cli.Family family) = SavedModel.Load(At("model.json"), terminal);
        var arguments = new DataArguments();
        using DataFile file = arguments.Open(Arguments.Command("read", "", [arguments.File], arguments.Options, _ => 0).Parse([At("data.csv")]), family, terminal, new() { Model = model });
        var sample = PlotSample.Of(file.ReadAll(1));
        return (sample, sample.Replicates(model, 0));
    }
}
