using System.Text.Json.Nodes;

namespace Iklpd.Tests;

[Trait("Category", "Installed")]
public sealed class PosteriorCommandTests : ToolTest
{
    private static readonly double[] Se = Draw(9000, 1, r => 0.5 + r.NextDouble());
    private static readonly double[] X = Draw(9000, 2, r => 3 * r.Next(-1, 2) + 1.2 * Gaussian(r));

    private JsonNode FitSome(string options = "") =>
        Fitted(Csv("x,s", X[..300], Se[..300]), $"--family normal --x x --se s {options}".Trim());

    // A model that has a smoothed prior gives intervals under it.
    private void TrustAtoms()
    {
        JsonObject model = Model.AsObject();
        model["smoothed"] = new JsonObject
        {
            ["atoms"] = model["atoms"]!.DeepClone(),
            ["weights"] = model["weights"]!.DeepClone(),
        };
        model.Remove("checksum");
        File.WriteAllText(At("model.json"), model.ToJsonString());
    }

    [Fact]
    public void AgreesWithDirectSumsOnNewRowsInOrder()
    {
        (double[] atoms, double[] weights) = (Numbers(FitSome()["atoms"]), Numbers(Model["weights"]));
        File.WriteAllText(At("data.csv"), Csv("s,x", Se, X));
        Dictionary<string, double[]> bare = Posteriors("--density");
        Assert.Equal(["s", "x", "x_mean", "log_marginal"], bare.Keys);
        TrustAtoms();
        var table = Posteriors("--level 0.8 --quantiles 0.5 --above 1 --below 1 --density");
        Assert.Equal(
            "s x x_mean x_sd x_lower x_upper x_lfsr x_q0.5 x_above x_below log_marginal".Split(' '),
            table.Keys
        );
        Assert.All(bare, column => Assert.Equal(table[column.Key], column.Value));
        for (int i = 0; i < X.Length; i++)
        {
            double[] joint =
            [
                .. atoms.Zip(weights, (atom, weight) =>
                    weight * MathNet.Numerics.Distributions.Normal.PDF(atom, Se[i], X[i])
                ),
            ];
            double Sum(Func<double, double> f) => atoms.Zip(joint, (atom, mass) => mass * f(atom)).Sum() / joint.Sum();
            double Quantile(double p) => atoms.First(atom => Sum(t => t <= atom ? 1 : 0) >= p);
            double mean = Sum(t => t),
                negative = Sum(t => t <= 0 ? 1 : 0),
                above = Sum(t => t > 1 ? 1 : 0);
            AssertNear(
                [
                    Se[i],
                    X[i],
                    mean,
                    Math.Sqrt(Sum(t => (t - mean) * (t - mean))),
                    Quantile(0.1),
                    Quantile(0.9),
                    Math.Min(negative, 1 - negative),
                    Quantile(0.5),
                    above,
                    1 - above,
                    Math.Log(joint.Sum()),
                ],
                table.Values.Select(column => column[i]),
                1e-10
            );
        }
        Assert.All([.. table["x_lfsr"], .. table["x_above"], .. table["x_below"]], (double p) =>
            Assert.InRange(p, 0, 1)
        );
    }

    [Fact]
    public void DrawsFollowTheSeedAndNotTheThreads()
    {
        FitSome();
        TrustAtoms();
        File.WriteAllText(At("data.csv"), Csv("x,s", X, Se));
        var table = Posteriors("--draws 2 --seed 5 --threads 1");
        Assert.Equal(table["x_draw2"], Posteriors("--draws 2 --seed 5 --threads 3")["x_draw2"]);
        Assert.NotEqual(table["x_draw2"], Posteriors("--draws 2 --seed 6")["x_draw2"]);
        Assert.Equal(table["x_mean"].Average(), table["x_draw1"].Average(), 0.04);
    }

    [Fact]
    public void NamesColumnsForEachCoordinate()
    {
        Fitted("a,b\n0,0\n1,1\n3,3\n4,4\n", "--family normal --se 1 --x a,b");
        TrustAtoms();
        var table = Posteriors("--covariances");
        AssertNear(table["a_sd"].Select(sd => sd * sd), table["a_b_cov"], 1e-7);
        Fitted("a\n0\n1\n", "--family location-scale --x a --min-variance 2");
        TrustAtoms();
        Assert.Equal(["a_lfsr"], Posteriors().Keys.Where(name => name.EndsWith("lfsr")));
        Assert.Equal([2, 2], Posteriors()["a_variance_mean"]);
    }

    [Fact]
    public void GivesTheComponentsOfAMatrix()
    {
        Fitted("\"\",a,none,b\n\"r1\",1,0,0\n\"r2\",1,0,0\n\"r3\",0,0,2\n\"r4\",1,0,1\n", "--family matrix");
        AssertNear([1, 1, 0, 2 / 3.0], Posteriors()["a_probability"], 1e-6);
        Assert.Equal([0, 0, 0, 0], Posteriors()["none_probability"]);
        Assert.Equal(0, Run("fit data.csv --family matrix --start model.json").Code);
    }

    [Fact]
    public void UnderABareNpmleItRefusesAllButMeansAndNamesTheShrinkCommand()
    {
        FitSome();
        foreach (
            string option in (string[])
                ["--level 0.9", "--quantiles 0.5", "--above 1", "--below 1", "--draws 2", "--covariances"]
        )
            AssertRefused(
                Run($"posterior model.json data.csv {option}"),
                option.Split(' ')[0],
                $"iklpd shrink {At("data.csv")} --family normal --x x --se s --out"
            );
    }

    [Fact]
    public void ARowFarFromEveryAtomGetsEmptyCells()
    {
        FitSome();
        File.WriteAllText(At("new.csv"), "x,s\n1,1\n-63,1\n");
        Outcome outcome = Run("posterior model.json new.csv");
        Assert.EndsWith("\n-63,1,\n", outcome.Output);
        Assert.Contains("1 row that the prior cannot explain got empty cells (line 3)", outcome.Errors);
        Assert.Contains(
            "most rows or groups have an atom of their own",
            Fit(Csv("x", [.. Enumerable.Range(0, 10).Select(i => 10.0 * i)]), "--family normal --x x --se 1").Errors
        );
    }

    [Fact]
    public void TextStaysText()
    {
        FitSome();
        string output = Run(
            "posterior model.json -",
            "=note,x,s\n=1+1,-1,1\n\"@a, \"\"b\"\"\",+2,1\n-2+3,1,1\n007,1,1\n"u8.ToArray()
        ).Output;
        Assert.All(["'=note,x,", "\n'=1+1,-1,", "\n\"'@a, \"\"b\"\"\",+2,", "\n'-2+3,", "\n007,"], (string part) =>
            Assert.Contains(part, output)
        );
    }

    [Fact]
    public void WritesWholeFilesAndNeverOverItsInputs()
    {
        FitSome();
        AssertRefused(Run("posterior model.json data.csv --out data.csv"), "input");
        AssertRefused(Run("posterior model.json data.csv --out model.json"), "input");
        Assert.Equal(0, Run("posterior model.json data.csv --out out.csv").Code);
        AssertRefused(Run("posterior model.json out.csv"), "already has", "x_mean");
        string before = File.ReadAllText(At("out.csv"));
        File.WriteAllText(At("data.csv"), Csv("x,s", X, Se) + "1,-1\n");
        AssertRefused(Run("posterior model.json data.csv --out out.csv"), "line 9002", "'s'");
        Assert.Equal(before, File.ReadAllText(At("out.csv")));
        Assert.Equal(["data.csv", "model.json", "out.csv"], Files);
    }

    [Theory]
    [InlineData("formatVersion", "5", "update Iklpd")]
    [InlineData("weights", "[0.5, 0.6]", "sum to 1")]
    [InlineData("weights", "[1]", "1 'weights' for 2")]
    [InlineData("weights", "[0.25, 0.75]", "edited")]
    [InlineData("atoms", "[[1], [2, 3]]", "coordinates")]
    [InlineData("atoms", "[[1], [\"2\"]]", "must be a number")]
    [InlineData("atoms", "[[1], [2]]", "edited")]
    [InlineData("family", "\"poisson\"", "edited")]
    [InlineData("gapKind", "null", "gapKind")]
    public void RefusesAnEditedModel(string field, string value, string cause)
    {
        JsonNode model = Fitted("x\n-10\n10\n", "--family normal --se 1 --x x");
        model[field] = JsonNode.Parse(value);
        File.WriteAllText(At("model.json"), model.ToJsonString());
        AssertRefused(Run("posterior model.json data.csv"), "model.json", cause);
    }

    [Fact]
    public void RefusesAModelCutShortAtAnyPoint()
    {
        Fitted("x\n-10\n10\n", "--family normal --se 1 --x x");
        string whole = File.ReadAllText(At("model.json")).TrimEnd();
        for (int length = 0; length < whole.Length; length += 7)
        {
            File.WriteAllText(At("model.json"), whole[..length]);
            AssertRefused(Run("posterior model.json data.csv"), "model.json", "cut short");
        }
    }

    [Fact]
    public void ReadsAModelThatTheLibrarySavedAndTheOtherWayRound()
    {
        FitSome();
        double[] expected = Posteriors()["x_mean"];
        Likelihood likelihood = Likelihood.Normal(X[..300], Se[..300]);
        Assert.Equal(
            expected,
            EmpiricalBayes
                .Posteriors(((NpmleFit)CSharp.Fit.Load(At("model.json"))).Prior, likelihood)
                .Select(row => row.Mean())
        );
        Npmle.Fit(likelihood).Save(At("model.json"));
        AssertRefused(Run("posterior model.json data.csv --x x"), "needs --se");
        Assert.Equal(expected, Posteriors("--x x --se s")["x_mean"]);
    }

    [Theory]
    [InlineData("--family normal --x x --se s")]
    [InlineData("--family normal --x x,s --se 0.5 --no-log")]
    [InlineData("--family location-scale --x x --min-variance 1")]
    [InlineData("--family gamma --x s --shape 20")]
    public void DrawsPictures(string options)
    {
        Fitted(Csv("x,s", X[..80], Se[..80]), $"{options} --plot fit.png");
        Assert.Equal("PNG"u8.ToArray(), File.ReadAllBytes(At("fit.png"))[1..4]);
        Posteriors("--plot rows.svg");
        Assert.InRange(System.Xml.Linq.XDocument.Load(At("rows.svg")).Descendants().Count(), 300, 100000);
    }
}
