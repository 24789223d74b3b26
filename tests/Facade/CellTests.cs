using static Iklpd.Tests.Tables;

namespace Iklpd.Tests;

/// <summary>What cells and odd lines are taken for, and that nothing is changed or skipped in silence.</summary>
public sealed class CellTests : ToolTest
{
    [Theory]
    [InlineData(
        "x;s;n;list\n1,5;1;12.345;1,2\n2,5;1;1.234.567;a\n",
        "1.5,1,12345,\"1,2\"|2.5,1,1234567,a",
        "thousands"
    )]
    [InlineData("n\tx\ts\na\t1\t1\n\"\t2\t1\nb\t3\t1\n\"\t4\t1\n", "a,1,1|\"\"\"\",2,1|b,3,1|\"\"\"\",4,1", "")]
    [InlineData("n\tx\ts\n5\" pipe\t1\t1\n7\" pipe\t2\t1\n", "\"5\"\" pipe\",1,1|\"7\"\" pipe\",2,1", "")]
    [InlineData("\"n\" \"x\" \"s\"\n\"1\" \"a \\\"b\\\"\" 1 1\n\"2\" \"c\" 2 1\n", "1,\"a \"\"b\"\"\",1,1|2,c,2,1", "")]
    [InlineData("x,s\n1,1\n,\n2,1\n", "1,1|2,1", "1 row of empty cells skipped (line 3)")]
    [InlineData("x,s\n1,1\n# checked\n2,1\n", "1,1|2,1", "1 comment skipped (line 3)")]
    [InlineData("n,x,s\na,1,1\n#2,2,1\n", "a,1,1|#2,2,1", "beginning with # read as data")]
    [InlineData("x,s\n1,1\n2,1\nSource: a survey\n", "1,1|2,1", "footer (line 4)")]
    [InlineData("Title\nx,s\n1,1\n2,1\n", "1,1|2,1", "above the table skipped (line 1)")]
    [InlineData("x,s\n-2.15%,1%\n0,2%\n", "-0.0215,0.01|0,0.02", "percentages")]
    [InlineData("g,x,s\n-/-,1,1\n+/AT,2,1\n-SUM(A),3,1\n", "-/-,1,1|+/AT,2,1|'-SUM(A),3,1", "")]
    public void CopiesEveryRowOrSaysWhyNot(string text, string rows, string note)
    {
        Assert.Contains(note, Fit(text, Options).Errors + Run("posterior model.json data.csv").Errors);
        Assert.Equal(rows, Copied(Utf8(text)));
        Assert.Contains(note, Run($"shrink data.csv {Options} --out out.csv").Errors);
        Assert.Equal(rows.Split('|').Length + 1, File.ReadAllLines(At("out.csv")).Length);
    }

    [Theory]
    [InlineData(".", "")]
    [InlineData(".a", "")]
    [InlineData("-", "")]
    [InlineData("None", "")]
    [InlineData("<NA>", "")]
    [InlineData("\\N", "")]
    [InlineData("missing", "")]
    [InlineData("#NA", "")]
    [InlineData("#NULL!", "")]
    [InlineData("#DIV/0!", "")]
    [InlineData("refused", " --na refused")]
    [InlineData("-999.0", " --na other --na -999")]
    public void KnowsAMissingValueAndRemembersIt(string cell, string options)
    {
        Assert.Contains("1 row left out", Fit($"x,s\n1,1\n{cell},1\n2,1\n", Options + options).Errors);
        Assert.Equal(1.5, Posteriors()["x_mean"][1], 1e-6);
    }

    [Theory]
    [InlineData("x,s\n1%,1\n0.5,1\n", "line 3", "mixes")]
    [InlineData("x,s\n1,1\nhigh,1\n2,1\n", "line 3", "--na")]
    [InlineData("x,s\n1,1\n2,1\n1e308,1\n", "line 4", "column 'x'")]
    public void RefusesACellByItsPlace(string text, string place, string cause) =>
        AssertRefused(Fit(text, Options), place, cause);

    [Fact]
    public void CopiesASheetAsItIsShownAndLosesNoDigit()
    {
        Fitted(Clean, Options);
        byte[] book = Workbook(
            (
                "Data",
                "x,s,shown\n1.234@4,1,123@1\n2,1,0.5625@2\n3,1,1.2534722222222223@3\n4,1,#DIV/0!\n5,1,1.25@4\n"
                    + "6,1,43832@5\n"
            )
        );
        Assert.Equal(
            "1.234,1,00123|2,1,13:30|3,1,30:05:00|4,1,#DIV/0!|5,1,1.25|6,1,2020-01-02",
            Copied(book, " --decimal comma")
        );
        AssertRefused(Run($"fit - {Options}", Workbook(("Data", "x,s\n=B2,1\n=B3,1\n"))), "'x'", "never calculated");
    }

    [Fact]
    public void RefusesAHeaderOfNumbersAndReadsWithoutOne()
    {
        const string Counts = "1 60\n2 20\n3 5\n";
        AssertRefused(Fit(Counts, "--family poisson --x 1 --weight 60"), "--no-header", "--header-line 1");
        Assert.Equal(25, (double)Fitted(Counts, "--family poisson --x 1 --weight 60 --header-line 1")["totalWeight"]!);
        Fitted(Counts, "--family poisson --no-header --x V1 --weight V2");
        Assert.Equal([1, 2, 3], Posteriors()["V1"]);
    }

    [Fact]
    public void TellsANumberFromAColumnOfThatName()
    {
        const string Deaths = "deaths,2020\n10,100\n";
        AssertRefused(Fit(Deaths, "--family poisson --x deaths --exposure 2020"), "col:2020", "2020e0");
        Assert.Equal(
            10 / 2020.0,
            Numbers(Fitted(Deaths, "--family poisson --x deaths --exposure 2020e0")["atoms"])[0],
            1e-9
        );
        Assert.Equal(0.1, Numbers(Fitted(Deaths, "--family poisson --x deaths --exposure col:2020")["atoms"])[0], 1e-9);
    }

    [Fact]
    public void ReadsAnEventAsATruthValue() =>
        Assert.Equal(
            3,
            Numbers(
                Fitted("t,dead\n2,TRUE\n2,false\n2,True\n", "--family weibull --x t --shape 1 --event dead")["atoms"]
            )[0],
            1e-4
        );

    [Fact]
    public void SelectsANameWithAComma() =>
        Assert.Equal(
            [3],
            Numbers(Fitted("\"Effect, mm\",\"SE, mm\"\n3,1\n", "--family normal --x Effect,~mm --se SE,~mm")["atoms"])
        );

    [Fact]
    public void ARowOfWeightZeroDoesNotCount()
    {
        const string Family = "--family truncated-poisson --x k --weight n";
        AssertNear(
            Numbers(Fitted("k,n\n1,9\n2,4\n", Family)["atoms"]),
            Numbers(Fitted("k,n\n0,0\n1,9\n2,4\n", Family)["atoms"]),
            1e-9
        );
    }

    // The rows of the output, without their five answers.
    private string Copied(byte[] table, string options = "") =>
        string.Join(
            '|',
            Run($"posterior model.json -{options}", table)
                .Output.TrimEnd()
                .Split('\n')
                .Skip(1)
                .Select(line => string.Join(',', line.Split(',')[..^1]))
        );
}
