using Iklpd.CSharp;

namespace Iklpd.Tests;

[Trait("Category", "Installed")]
public sealed class ShrinkCommandTests : ToolTest
{
    private const string Normal = "--family normal --x x --se s";

    private static readonly double[] Errors = Draw(400, 1, random => 0.5 + random.NextDouble());
    private static readonly double[] Effects =
    [
        .. Draw(400, 2, Gaussian).Select((noise, i) => Errors[i] * noise + (i % 4 == 0 ? 4 : 0)),
    ];
    private static readonly string Table = Csv("x,s", Effects, Errors);

    [Fact]
    public void It_writes_the_librarys_answers_says_why_and_saves_a_model_that_gives_them_again()
    {
        Outcome outcome = Shrunk(Table, $"{Normal} --level 0.9");
        Assert.Equal("", outcome.Errors);
        Assert.All(["Prior ", "Null ", "held-out", "* ", "400 rows written"], words =>
            Assert.Contains(words, outcome.Output)
        );
        Assert.Equal(File.ReadAllText(At("out.csv")), Run("posterior model.json data.csv --level 0.9").Output);
        Dictionary<string, double[]> columns = Posteriors();
        Assert.Equal(
            ["x", "s", "x_mean", "x_sd", "x_lower", "x_upper", "x_lfsr", "x_svalue", "x_lfdr", "x_qvalue"],
            columns.Keys
        );
        Likelihood data = Likelihood.Normal(Effects, Errors);
        RowPosterior[] rows = [.. Shrink.Posteriors(Shrink.Fit(data), data)];
        Assert.Equal(rows.Select(row => row.Mean()), columns["x_mean"]);
        Assert.Equal(Shrink.QValues([.. rows.Select(row => row.FalseDiscoveryRate())]), columns["x_qvalue"]);
        Assert.Equal(Shrink.QValues([.. rows.Select(row => row.FalseSignRate())]), columns["x_svalue"]);
    }

    [Theory]
    [InlineData("normal")]
    [InlineData("smooth")]
    [InlineData("unimodal")]
    [InlineData("unimodal-uniform")]
    [InlineData("unimodal-half-uniform")]
    [InlineData("independent")]
    [InlineData("npmle")]
    public void Every_prior_beats_the_raw_estimates_in_one_dimension_and_in_two(string prior)
    {
        double[] other = [.. Draw(400, 3, Gaussian).Select((noise, i) => Errors[i] * noise + (i % 4 == 0 ? 4 : 0))];
        double Error(double[] estimates) => estimates.Select((x, i) => Math.Pow(x - (i % 4 == 0 ? 4 : 0), 2)).Average();
        foreach (string columns in (string[])["x", "x,y"])
        {
            Shrunk(Csv("x,y,s", Effects, other, Errors), $"--family normal --x {columns} --se s --prior {prior}");
            Assert.InRange(Error(Posteriors()["x_mean"]), 0, 0.7 * Error(Effects));
        }
    }

    [Fact]
    public void A_null_may_be_moved_left_out_or_given_to_counts()
    {
        Shrunk(Table, $"{Normal} --null none");
        Assert.DoesNotContain("x_lfdr", Posteriors().Keys);
        Shrunk(Table, $"{Normal} --null 4");
        Assert.InRange(Posteriors()["x_lfdr"].Average(), 0.15, 0.3);
        string counts = Csv(
            "x,e",
            [.. Enumerable.Range(0, 200).Select(i => i % 10 == 0 ? 60.0 : 16 + i % 9)],
            Draw(200, 1, _ => 20)
        );
        Shrunk(counts, "--family poisson --x x --exposure e");
        Assert.DoesNotContain("x_lfsr", Posteriors().Keys);
        Shrunk(counts, "--family poisson --x x --exposure e --null 1");
        Assert.Equal(20, Posteriors()["x_qvalue"].Count(q => q < 0.05));
    }

    [Fact]
    public void Covariates_are_numbers_or_categories_and_the_model_remembers_which()
    {
        string[] sites = ["north", "\"south, far\"", "NA", "7"];
        double[] noise = Draw(400, 4, Gaussian);
        string table =
            "x,site,dose,code\n"
            + string.Concat(
                noise.Select(
                    (e, i) =>
                        $"{Text(e + 3 * (i % 4 == 1 ? 1 : 0) + i / 100.0 + 2 * (i % 3))},{sites[i % 4]},{i},{i % 3}\n"
                )
            );
        Outcome outcome = Shrunk(table, "--family normal --x x --se 1 --covariates site,dose --categorical code");
        Assert.All(["'site'", "'dose'", "'code'"], name =>
            Assert.Contains($"the centre depends on {name}", outcome.Output)
        );
        Assert.Equal(["site", "code"], Model["columns"]!["categorical"]!.AsArray().Select(name => (string)name!));
        Assert.Equal(File.ReadAllText(At("out.csv")), Run("posterior model.json data.csv").Output);
        File.WriteAllText(At("new.csv"), "x,site\n1,north\n");
        AssertRefused(Run("posterior model.json new.csv"), "no column 'dose'");
        File.WriteAllText(At("data.csv"), table.Replace(",399,", ",39q,"));
        AssertRefused(
            Run("shrink data.csv --family normal --x x --se 1 --covariates dose --out out.csv"),
            "line 401",
            "'39q'",
            "--categorical"
        );
    }

    [Fact]
    public void Estimated_errors_are_pooled_and_may_be_0()
    {
        Outcome outcome = Shrunk(Table + "0.3,0\n", $"{Normal} --se-df 4");
        Assert.Contains("pooled towards", outcome.Output);
        Assert.InRange(Posteriors()["x_lfdr"][^1], 0.9, 1);
        Shrunk(Table + "0.3,0\n", Normal);
        Assert.Equal((0.3, 0), (Posteriors()["x_mean"][^1], Posteriors()["x_sd"][^1]));
        AssertRefused(Run("posterior model.json data.csv --se-df 4"), "--se-df needs a model");
    }

    [Fact]
    public void A_contrast_has_answers_of_its_own()
    {
        Shrunk(Csv("x,y,s", Effects, Draw(400, 5, Gaussian), Errors), "--family normal --x x,y --se s");
        Dictionary<string, double[]> columns = Posteriors("--contrast change=1,-1 --contrast 0,2");
        AssertNear(columns["x_mean"].Zip(columns["y_mean"], (x, y) => x - y), columns["change_mean"], 1e-9);
        AssertNear(columns["y_svalue"], columns["contrast2_svalue"], 1e-9);
        AssertNear(columns["y_upper"].Select(end => 2 * end), columns["contrast2_upper"], 1e-6);
    }

    [Fact]
    public void A_matrix_gets_probabilities_with_no_column_ruled_out()
    {
        Shrunk("a,b,c\n" + string.Concat(Enumerable.Repeat("0.9,0.1,0.01\n0.1,0.8,0.01\n", 20)), "--family matrix");
        Assert.All(Posteriors()["c_probability"], probability => Assert.InRange(probability, 1e-9, 0.01));
    }

    [Fact]
    public void Odd_rows_and_weights_are_named()
    {
        Outcome outcome = Shrunk(
            Csv("x,s,w", [.. Effects, double.NaN, 1e4], [.. Errors, 1, 1], Draw(402, 1, random => random.Next(1, 3))),
            $"{Normal} --weight w"
        );
        Assert.All(["got the prior as posterior (line 402)", "cannot explain"], words =>
            Assert.Contains(words, outcome.Errors)
        );
        Assert.Equal(File.ReadAllText(At("out.csv")), Run("posterior model.json data.csv").Output);
        AssertRefused(Run($"shrink data.csv {Normal} --weight s --out out.csv"), "line 2", "whole");
    }

    [Theory]
    [InlineData("--family normal --x x", "--se")]
    [InlineData("--family student-t --x x --df 3", "--se")]
    [InlineData($"{Normal} --prior flat", "--prior 'flat'")]
    [InlineData($"{Normal} --null zero", "--null must be")]
    [InlineData($"{Normal} --se-df 0", "--se-df 0")]
    [InlineData($"{Normal} --covariates x", "cannot be a covariate")]
    [InlineData($"{Normal} --covariates s --prior npmle", "--covariates")]
    [InlineData($"{Normal} --prior npmle --level 0.9", "--level: Under a bare NPMLE")]
    [InlineData($"{Normal} --contrast 1,2", "--contrast")]
    [InlineData($"{Normal} --save out.csv", "another output")]
    [InlineData("--family gamma --x s --shape 2 --null -1", "--null")]
    [InlineData("--family gamma --x s --shape 2 --se-df 3", "does not apply to the gamma family")]
    [InlineData("--family location-scale --x x --min-variance 1 --prior unimodal", "--prior")]
    public void A_bad_option_is_named_and_nothing_is_written(string options, string words)
    {
        File.WriteAllText(At("data.csv"), Table);
        AssertRefused(Run($"shrink data.csv {options} --out out.csv"), words);
        Assert.Equal(["data.csv"], Files);
    }

    [Fact]
    public void An_interrupted_run_writes_nothing()
    {
        File.WriteAllText(At("data.csv"), Table);
        AssertRefused(
            Run($"shrink data.csv {Normal} --save model.json --out out.csv", token: new(canceled: true)),
            "interrupted"
        );
        Assert.Equal(["data.csv"], Files);
    }

    [Fact]
    public void It_draws_a_picture_in_one_dimension_and_in_two()
    {
        foreach (string columns in (string[])["x", "x,y"])
        {
            Shrunk(
                Csv("x,y,s", Effects, Draw(400, 5, Gaussian), Errors),
                $"--family normal --x {columns} --se s --plot fit.svg"
            );
            Assert.InRange(File.ReadAllText(At("fit.svg")).Split("<ellipse").Length, 400, 20_000);
        }
    }

    [Fact]
    public void A_saved_fit_that_is_edited_too_new_or_of_the_wrong_kind_is_refused()
    {
        Shrunk(Table, Normal);
        string saved = File.ReadAllText(At("model.json"));
        AssertRefused(Run($"fit data.csv {Normal} --start model.json"), "has no NPMLE");
        foreach (
            (string old, string edited, string words) in new[]
            {
                ("\"null\": 0", "\"null\": 1", "edited"),
                ("\"formatVersion\": 4", "\"formatVersion\": 5", "update"),
                ("\"bulk\"", "\"balk\"", "'bulk'"),
            }
        )
        {
            File.WriteAllText(At("model.json"), saved.Replace(old, edited));
            AssertRefused(Run("posterior model.json data.csv"), "model.json", words);
        }
    }

    private Outcome Shrunk(string csv, string options)
    {
        File.WriteAllText(At("data.csv"), csv);
        Outcome outcome = Run($"shrink data.csv {options} --save model.json --out out.csv");
        Assert.True(outcome.Code == 0, outcome.Errors);
        return outcome;
    }
}
