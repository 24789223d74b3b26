using System.Text.Json.Nodes;

namespace Iklpd.Tests;

/// <summary>Groups, regression, censoring and intervals in the tool. docs/models.md credits the public data.</summary>
[Trait("Category", "Installed")]
public sealed class ModelCommandTests : ToolTest
{
    private const string Panel =
        "g,x,n,arm,z,w\na,3,20,old,0.5,1\nb,9,20,old,1.5,2\na,5,20,new,-1,1\nc,15,20,new,0,1\nb,12,20,new,2,1\n"
        + "c,11,20,old,1,3\n";

    [Fact]
    public void BetaBlockers()
    {
        JsonNode model = Reference(
            "betablockers",
            "--family binomial --x deaths --trials total --group center --fixed treatment"
        );
        AssertNear(
            [-154.317314, -0.259768, 7],
            [
                (double)model["logLikelihood"]!,
                (double)model["regression"]!["coefficients"]![0]!["estimate"]!,
                model["atoms"]!.AsArray().Count,
            ],
            1e-6
        );
    }

    [Fact]
    public void Tone()
    {
        JsonNode model = Reference("tone", "--family normal --x tuned --se 0.05 --slopes stretchratio");
        double[] lines =
        [
            .. Numbers(model["atoms"])
                .Chunk(2)
                .Zip(Numbers(model["weights"]))
                .OrderByDescending(line => line.Second)
                .SelectMany(line => line.First.Append(line.Second)),
        ];
        Assert.True(Math.Round((double)model["logLikelihood"]!, 5) >= 179.70368);
        Assert.Equal(6 * 3, lines.Length);
        AssertNear([1.9418, 0.0324, 0.550, 0.0718, 0.9665, 0.313], lines[..6], 5e-4);
    }

    [Fact]
    public void Diabetes()
    {
        JsonNode model = Reference("diabetes", "--family censored --left left --right right");
        double Above(double time) =>
            Numbers(model["atoms"])
                .Zip(Numbers(model["weights"]))
                .Where(atom => atom.First > time)
                .Sum(atom => atom.Second);
        AssertNear(
            [-1966.546883, 38, 0.885779, 0.542446, 0.222257, 0.031981],
            [
                (double)model["logLikelihood"]!,
                model["atoms"]!.AsArray().Count,
                Above(10),
                Above(15),
                Above(20),
                Above(30),
            ],
            1e-6
        );
    }

    [Fact]
    public void LordAndCressie()
    {
        string[] lines = File.ReadAllLines(Shared("models/lord_cressie.csv"));
        File.WriteAllLines(At("data.csv"), lines);
        Outcome outcome = Run("interval data.csv --family binomial --x x --trials 20 --weight students --out -");
        var found = outcome
            .Output.TrimEnd()
            .Split('\n')
            .Select(line => line.Split(','))
            .ToDictionary(row => row[1], row => row[3..5]);
        Assert.Equal((0, true), (outcome.Code, outcome.Errors.Contains("20 degrees")));
        // The published ends have three decimals, and one of them lies 0.0011 beyond the optimum of a linear program.
        Assert.All(lines[1..].Select(line => line.Split(',')).Where(row => row[3] != ""), row =>
            AssertNear(row[3..].Select(double.Parse), found[row[0]].Select(double.Parse), row[0] == "0" ? 1.2e-3 : 6e-4)
        );
    }

    [Theory]
    [InlineData("--family binomial --x x --trials n --group g")]
    [InlineData("--family student-t --x x --se 2 --df 4 --group g")]
    [InlineData("--family binomial --x x --trials n --group g --fixed arm")]
    [InlineData("--family poisson --x x --fixed z --level none")]
    [InlineData("--family normal --x x --se 3 --slopes z")]
    [InlineData("--family poisson --x x,n")]
    [InlineData("--family weibull --x x --shape 2")]
    [InlineData("--family censored --left x --right n")]
    public void AWeightRepeatsItsRowAndMissingRowsChangeNothing(string options)
    {
        string repeated = string.Concat(
            Panel
                .TrimEnd()
                .Split('\n')
                .SelectMany((line, i) => Enumerable.Repeat(line + "\n", i == 0 ? 1 : line[^1] - '0'))
        );
        double expected = (double)Fitted(repeated, options)["logLikelihood"]!;
        Assert.Contains(
            "1 row left out",
            Fit(Panel + "a,,,old,1,1\nd,1,20,rare,1,0\n", $"{options} --weight w --plot fit.svg").Errors
        );
        Assert.Equal(expected, (double)Model["logLikelihood"]!, 1e-5);
        string ending = options.Contains("censored") ? "_mean_lower" : "_mean";
        Assert.All(Posteriors("--plot rows.svg").Where(column => column.Key.EndsWith(ending)), column =>
            Assert.Equal(8, column.Value.Count(double.IsFinite))
        );
    }

    [Fact]
    public void RowsGetTheirGroupsAnswers()
    {
        File.WriteAllText(At("data.csv"), Panel + ",4,20,old,1,1\n");
        Assert.Equal(
            0,
            Run(
                "shrink data.csv --family normal --x x --se 2 --group g --out out.csv --save model.json --plot fit.svg"
            ).Code
        );
        Dictionary<string, double[]> rows = Posteriors("--draws 1");
        File.WriteAllText(
            At("data.csv"),
            $"g,x,s\na,4,{Text(Math.Sqrt(2))}\nb,10.5,{Text(Math.Sqrt(2))}\nc,13,{Text(Math.Sqrt(2))}\nd,,1\n"
        );
        Dictionary<string, double[]> groups = Posteriors("--se s");
        Assert.All(["x_mean", "x_sd", "x_qvalue"], name =>
            AssertNear(((int[])[0, 1, 0, 2, 1, 2, 3]).Select(g => groups[name][g]), rows[name], 1e-9)
        );
        Assert.Equal(rows["x_draw1"][0], rows["x_draw1"][2]);
    }

    [Fact]
    public void ARegressionPredictsNewRowsAndRefusesANewCategory()
    {
        Assert.Contains(
            "for the coefficients found",
            Fit(Panel, "--family binomial --x x --trials n --group g --fixed arm").Output
        );
        double effect = (double)Model["regression"]!["coefficients"]![0]!["estimate"]!;
        File.WriteAllText(At("data.csv"), "g,x,n,arm\ne,300,1000,new\ne,,,old\n");
        double[] odds = [.. Posteriors()["x_fitted"].Select(p => Math.Log(p / (1 - p)))];
        Assert.Equal(effect, odds[1] - odds[0], 1e-6);
        AssertRefused(
            Run("posterior model.json -", "g,x,n,arm\ne,3,10,other\n"u8.ToArray()),
            "line 2",
            "'arm'",
            "'other'"
        );
    }

    [Theory]
    [InlineData("--family normal --se 1 --x x --fixed n", "'n' is constant")]
    [InlineData("--family normal --se 1 --x x --fixed z --slopes z", "both")]
    [InlineData("--family normal --se 1 --x x --fixed g,w --categorical w --slopes arm,z", "collinear")]
    [InlineData("--family gamma --shape 1 --x x --fixed z", "normal, Poisson or binomial")]
    [InlineData("--family normal --se 1 --x x --group h", "'h' (--group)")]
    [InlineData("--family censored --x x --right n", "--x does not apply")]
    [InlineData("--family censored --left n --right x", "line 2")]
    [InlineData("--family weibull --x x --shape 1 --event w", "line 3, column 'w'")]
    [InlineData("--family binomial --x w,x --trials 10", "line 5, column 'x'")]
    public void RefusesByName(string options, string cause) => AssertRefused(Fit(Panel, options), cause);

    [Fact]
    public void ARegressionGivesMeansAndFittedValuesAlone()
    {
        Fitted(Panel, "--family normal --x x --se 3 --slopes z");
        Assert.Equal(["intercept_mean", "z_mean", "x_fitted"], Posteriors().Keys.Skip(6));
        AssertRefused(Run("posterior model.json data.csv --level 0.9"), "--level", "only means", "--slopes z --out");
    }

    private JsonNode Reference(string name, string options) =>
        Fitted(File.ReadAllText(Shared($"models/{name}.csv")), options);
}
