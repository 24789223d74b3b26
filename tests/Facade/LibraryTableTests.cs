using System.Text.Json;

namespace Iklpd.Tests;

/// <summary>A program gets the tool's table, summary, warnings and picture.</summary>
public sealed class LibraryTableTests : ToolTest
{
    private static readonly double[] Errors = Draw(300, 1, random => 0.5 + random.NextDouble());
    private static readonly double[] Effects =
    [
        .. Draw(300, 2, Gaussian).Select((noise, i) => i == 7 ? double.NaN : Errors[i] * noise + (i % 4 == 0 ? 4 : 0)),
    ];

    [Fact]
    public void TheyAreThoseOfTheTool()
    {
        File.WriteAllText(At("data.csv"), Csv("beta,s", Effects, Errors));
        const string Columns =
            "--level 0.9 --quantiles 0.25 --above 1 --below 2 --contrast twice=2 --density --draws 2 --seed 3";
        Outcome outcome = Run(
            $"shrink data.csv --family normal --x beta --se s {Columns} --save model.json --plot tool.svg --out out.csv"
        );

        Likelihood data = Likelihood.Normal(Effects, Errors).Named("beta");
        ShrinkFit fit = Shrink.Fit(data, new() { Seed = 3 });
        AnswerTable table = fit.Table(
            data,
            new()
            {
                Level = 0.9,
                Quantiles = [0.25],
                Above = 1,
                Below = 2,
                Contrasts = [("twice", [2])],
                Density = true,
                Draws = 2,
                Seed = 3,
            }
        );
        fit.SavePicture(data, At("library.svg"));

        Dictionary<string, double[]> columns = Posteriors(Columns);
        Assert.Equal(columns.Keys.Skip(2), table.Names);
        Assert.All(table.Names, name => Assert.Equal(columns[name], table[name]));
        Assert.Equal(outcome.Output.Split('\n')[1..^5], fit.Summary.Split('\n')[1..]);
        Assert.Equal(("missing-rows", 7), (Assert.Single(table.Warnings).Code, Assert.Single(table.Warnings[0].Rows)));
        Assert.Equal(Shapes("tool.svg"), Shapes("library.svg"));
    }

    [Fact]
    public void AWideTableThatIsMadeInBlocksIsTheWholeOne()
    {
        double[] x = [.. Draw(30_000, 3, Gaussian).Select((noise, i) => noise + (i % 4 == 0 ? 4 : 0))];
        double[] weights = [.. x.Select((_, i) => i % 3.0)];
        File.WriteAllText(At("data.csv"), Csv("x,w", x, weights));
        const string Options = "--family normal --x x --se 1 --weight w --prior normal --draws 6";
        Assert.Equal(0, Run($"shrink data.csv {Options} --out out.csv").Code);
        string[][] written = [.. File.ReadLines(At("out.csv")).Select(line => line.Split(',')[2..])];

        Likelihood data = Likelihood.Normal(x, 1).WithWeights(weights);
        AnswerTable table = Shrink.Fit(data, new() { Prior = PriorClass.Normal }).Table(data, new() { Draws = 6 });
        Assert.Equal(table.Names, written[0]);
        foreach ((int c, string name) in table.Names.Index())
            AssertNear(table[name], written[1..].Select(row => double.Parse(row[c])), 1e-12);
    }

    [Fact]
    public void IntervalsStandBesideTheNpmleAtEachDecile()
    {
        double[] x = [.. Draw(200, 4, random => 1.5 * Gaussian(random)).Order()];
        File.WriteAllText(At("data.csv"), Csv("x", x));
        const string Command = "interval data.csv --family normal --x x --se 1 --out -";
        string[][] written = [.. Run(Command).Output.TrimEnd().Split('\n')[1..].Select(line => line.Split(','))];

        double[] points = [.. written[1..].Select(row => double.Parse(row[1]))];
        Assert.All(points.Index(), point => Assert.InRange(Array.IndexOf(x, point.Item) - 20 * point.Index, 19, 20));
        Measure npmle = Npmle.Fit(Likelihood.Normal(x, 1)).Prior;
        var means = EmpiricalBayes.Posteriors(npmle, Likelihood.Normal(points, 1)).Select(row => row.Mean());
        AssertNear([npmle.Mean()[0], .. means], written.Select(row => double.Parse(row[2])), 1e-9);
        Assert.Equal(9, points.Length);
        File.WriteAllText(At("data.csv"), Csv("x", [.. x.Select(value => Math.Floor(value * value))]));
        AssertRefused(Run("interval data.csv --family poisson --x x --at 2.5"), "--at: 2.5", "whole number");
    }

    [Fact]
    public void RowsAreRecordsThatJsonWritesAndReads()
    {
        Likelihood data = Likelihood.Poisson([0, 1, 1, 4, 9, 30]);
        AnswerTable table = Shrink.Fit(data).Table(data, new() { Above = 3 });
        RowAnswer last = JsonSerializer.Deserialize<RowAnswer[]>(JsonSerializer.Serialize(table.Rows))![^1];
        Assert.Equal(
            (5, "x", table["x_mean"][5], table["x_upper"][5], null),
            (last.Row, last.Parameter, last.Mean, last.Upper, last.QValue)
        );
        Assert.Equal(table["x_above"][5], last.Others["above"]);
    }

    [Fact]
    public void ACustomFamilyHasAPictureOfItsPriorAndItsShrinkage()
    {
        var data = Likelihood.Custom(Errors, Domain.Interval(0.01, 50), (wait, rate) =>
            Math.Log(rate[0]) - rate[0] * wait
        );
        Npmle.Fit(data).SavePicture(data, At("fit.svg"));
        Assert.InRange(Shapes("fit.svg"), 100, 2000);
        Assert.Equal(
            "path",
            Assert.Throws<ArgumentException>(() => Npmle.Fit(data).SavePicture(data, At("fit.jpg"))).ParamName
        );
    }

    private int Shapes(string name) => System.Xml.Linq.XDocument.Load(At(name)).Descendants().Count();
}
