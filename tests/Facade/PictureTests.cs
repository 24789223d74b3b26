namespace Iklpd.Tests;

/// <summary>What the tool says of its pictures and summaries.</summary>
public sealed class PictureTests : ToolTest
{
    [Fact]
    public void SaysWhatIsLeftOutAndFitsTheTerminal()
    {
        double[][] columns = [.. Enumerable.Range(0, 12).Select(seed => Draw(20, seed, Gaussian))];
        string names = string.Join(',', columns.Select((_, c) => $"c{c}"));
        File.WriteAllText(At("data.csv"), Csv(names, columns));
        Assert.Contains(
            "the first 2 of 12 columns",
            Run($"fit data.csv --family normal --x {names} --se 1 --plot fit.svg").Errors
        );
        string summary = Run($"fit data.csv --family normal --x {names} --se 1").Output;
        Assert.All(summary.Split('\n').SkipWhile(line => line != ""), line => Assert.InRange(line.Length, 0, 80));
        Assert.Contains("more coordinates", summary);
        Assert.Contains("Nothing was saved", summary);
    }
}
