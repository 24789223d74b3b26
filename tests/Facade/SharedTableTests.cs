namespace Iklpd.Tests;

/// <summary>The small tables of IKLPD_DATA, one for each kind of fault.</summary>
[Trait("Category", "Installed")]
public sealed class SharedTableTests : ToolTest
{
    private const string Usual = "--family normal --x est --se se";

    [Theory]
    [InlineData("de_thousands.csv", Usual, ",12345,")]
    [InlineData("comma.xlsx", "--family normal --se 1 --x x --decimal comma", "1.234,", "2.345,")]
    [InlineData("formats.xlsx", Usual, "00123", "13:30", "30:05:00")]
    [InlineData("ditto.tsv", Usual, "5 rows")]
    [InlineData("empty_row.csv", Usual, "1 row of empty cells")]
    [InlineData("histogram.txt", "--family truncated-poisson --no-header --x V1 --weight V2", "6083")]
    [InlineData("year_column.csv", "--family poisson --x deaths --exposure col:2020", "exposure = 2020")]
    [InlineData("comma_in_name.csv", "--family normal --x Effect,~mm --se SE,~mm", "3 rows")]
    [InlineData("stata_dot.csv", Usual, "3 rows", "1 row left out")]
    [InlineData("comment_mid.csv", Usual, "3 rows", "skipped")]
    [InlineData("comment_names.csv", Usual, "3 rows", "skipped")]
    [InlineData("footer.csv", Usual, "3 rows", "skipped")]
    [InlineData("np_savetxt.txt", Usual, "5 rows", "1 row left out")]
    [InlineData("R_table.txt", Usual, "5 rows", "1 row left out")]
    [InlineData("inch.tsv", Usual, "4 rows")]
    [InlineData("pct.csv", Usual, "-0.0215,", "percentages")]
    [InlineData("endash.csv", Usual, "-2.15,", "-.75,")]
    [InlineData("table.csv.zip", Usual, "converged")]
    [InlineData("table.csv.zst", Usual, "converged")]
    [InlineData("histogram_zero.csv", "--family truncated-poisson --x k --weight n", "converged")]
    [InlineData("../faults/hadoop-lz4.parquet", "--family normal --x x --se 1", "200 rows")]
    [InlineData("../faults/ssf.tsv", "--family normal --x beta --se standard_error", "1 row left out")]
    public void IsRead(string name, string options, params string[] words)
    {
        byte[] table = File.ReadAllBytes(Shared($"tables/{name}"));
        Outcome fit = Run($"fit - {options} --out model.json", table),
            rows = Run("posterior model.json -", table);
        Assert.Equal((0, 0), (fit.Code, rows.Code));
        Assert.All(words, word => Assert.Contains(word, fit.Output + fit.Errors + rows.Output));
    }

    [Theory]
    [InlineData("uncalculated.xlsx", Usual, "never calculated")]
    [InlineData("histogram.txt", "--family truncated-poisson --x 1 --weight 6083", "--no-header")]
    [InlineData("year_column.csv", "--family poisson --x deaths --exposure 2020", "col:2020")]
    [InlineData("../faults/edger.csv", "--family normal --x logFC --z LR", "sign contradicts")]
    [InlineData("badmember.gz", "--family normal --se 1 --x x", "damaged")]
    [InlineData("huge_value.csv", "--family normal --se 1 --x x", "line 4, column 'x'")]
    public void IsRefused(string name, string options, string cause) =>
        AssertRefused(Run($"fit - {options}", File.ReadAllBytes(Shared($"tables/{name}"))), cause);
}
