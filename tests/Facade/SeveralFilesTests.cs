using System.IO.Compression;

namespace Iklpd.Tests;

/// <summary>Several files in one process. .ci/cluster shares them among several.</summary>
[Trait("Category", "Installed")]
public sealed class SeveralFilesTests : ToolTest
{
    private const string Normal = "--family normal --x x --se s",
        Parts = "a.csv empty.csv b.csv";

    private static readonly double[] Errors = Draw(120, 1, random => 0.5 + random.NextDouble());
    private static readonly double[] Effects =
    [
        .. Draw(120, 2, Gaussian).Select((noise, i) => Errors[i] * noise + (i % 4 == 0 ? 4 : 0)),
    ];
    private static readonly double[] Labels = [.. Enumerable.Range(0, 120).Select(i => (double)(i % 40))];

    public SeveralFilesTests()
    {
        File.WriteAllText(At("all.csv"), Csv("x,s,g", Effects, Errors, Labels));
        File.WriteAllText(At("a.csv"), Csv("x,s,g", Effects[..50], Errors[..50], Labels[..50]));
        File.WriteAllText(At("empty.csv"), "x,s,g\n");
        File.WriteAllText(At("b.csv"), "# A title\n" + Csv("g,S,x", Labels[50..], Errors[50..], Effects[50..]));
    }

    [Theory]
    [InlineData(Normal)]
    [InlineData($"{Normal} --group g --weight g")]
    [InlineData($"{Normal} --slopes g")]
    [InlineData("--family log-matrix")]
    public void Their_model_is_that_of_one_file_with_all_rows(string options)
    {
        Run($"fit all.csv {options} --out whole.json");
        Assert.Contains("from 3 files", Run($"fit {Parts} {options} --out model.json").Output);
        Assert.Equal(File.ReadAllText(At("whole.json")), File.ReadAllText(At("model.json")));
    }

    [Theory]
    [InlineData("--draws 1 --covariates g")]
    [InlineData("--draws 1 --group g")]
    public void Each_gets_the_answers_that_its_rows_have_among_all(string options)
    {
        static IEnumerable<string> Answers(IEnumerable<string> lines) =>
            lines.Skip(1).Select(line => line.Split(',', 4)[3]);
        Run($"shrink all.csv {Normal} {options} --out whole.csv --save whole.json");
        Assert.Contains(
            "120 rows written",
            Run($"shrink {Parts} {Normal} {options} --out {At("new")} --save model.json").Output
        );
        string[][] parts = [.. Parts.Split(' ').Select(name => File.ReadAllLines(At(Path.Join("new", name))))];
        Assert.Equal(Answers(File.ReadLines(At("whole.csv"))), parts.SelectMany(Answers));
        Assert.Equal(parts[0][..1], parts[1]);
        Assert.StartsWith("g,S,x,x_mean", parts[2][0]);
        Assert.Equal(File.ReadAllText(At("whole.json")), File.ReadAllText(At("model.json")));
    }

    [Fact]
    public void A_pattern_names_the_outputs_and_their_format()
    {
        Assert.Equal(0, Run($"shrink {Parts} {Normal} --out {{name}}-out.csv.gz").Code);
        using var text = new StreamReader(
            new GZipStream(File.OpenRead(At("b-out.csv.gz")), CompressionMode.Decompress)
        );
        Assert.Equal(71, text.ReadToEnd().Count(letter => letter == '\n'));
        Assert.Equal(0, Run($"shrink {Parts} {Normal} --out {{name}}.parquet").Code);
        Assert.Contains("120 rows", Run($"fit a.parquet empty.parquet b.parquet {Normal}").Output);
    }

    [Fact]
    public void Warnings_name_each_file_and_its_own_lines()
    {
        File.WriteAllText(At("c.csv"), "x,s\n1,1\nNA,1\n");
        File.WriteAllText(At("d.csv"), "x,s\n2,0\n3,1\n,1\n");
        string errors = Run($"fit c.csv a.csv d.csv {Normal}").Errors;
        Assert.Matches(@"c\.csv: 1 row left out .*\(line 3\)", errors);
        Assert.Matches(@"d\.csv: 2 rows left out .*\(lines 2, 4\)", errors);
    }

    [Fact]
    public void Values_look_like_ratios_only_if_no_file_has_a_negative_one()
    {
        File.WriteAllText(At("c.csv"), Csv("x,s", Errors, Errors));
        AssertRefused(Run($"fit c.csv empty.csv {Normal}"), "looks like a ratio");
        Assert.Equal(0, Run($"fit c.csv a.csv {Normal}").Code);
    }

    [Theory]
    [InlineData("x,s\n1,1\n2,-1\n", "c.csv, line 3, column 's'")]
    [InlineData("x,s\n1,1\nmany,1\n", "c.csv, line 3, column 'x'")]
    [InlineData("x,se\n1,1\n", "c.csv: no column 's'")]
    [InlineData("x,s,x_mean\n1,1,1\n", "c.csv: it already has a column 'x_mean'")]
    public void A_fault_names_its_file_and_leaves_no_output(string table, string words)
    {
        File.WriteAllText(At("c.csv"), table);
        string[] before = Files;
        AssertRefused(
            Run($"shrink a.csv empty.csv c.csv b.csv {Normal} --out {{name}}-out.csv --save model.json"),
            words
        );
        Assert.Equal(before, Files);
    }

    [Fact]
    public void A_failure_to_write_one_output_leaves_the_others_as_they_were()
    {
        Assert.SkipUnless(File.Exists("/dev/full"), "No device is always full.");
        File.WriteAllText(At("a-out.csv"), "earlier");
        File.CreateSymbolicLink(At("b-out.csv"), "/dev/full");
        string[] before = Files;
        AssertRefused(Run($"shrink {Parts} {Normal} --out {{name}}-out.csv"), "b-out.csv", "cannot be written");
        Assert.Equal(before, Files);
        Assert.Equal("earlier", File.ReadAllText(At("a-out.csv")));
    }

    [Fact]
    public void A_covariate_is_judged_by_its_cells_in_all_files()
    {
        File.WriteAllText(At("c.csv"), "x,s,g\n1,1,unknown\n");
        AssertRefused(
            Run($"shrink a.csv c.csv {Normal} --covariates g --out {{name}}-out.csv"),
            "c.csv, line 2, column 'g': 'unknown' is not a number"
        );
    }

    [Theory]
    [InlineData($"fit a.csv b.csv ./a.csv {Normal}", "given twice")]
    [InlineData($"fit a.csv b.csv {Normal} --out b.csv", "this is the input")]
    [InlineData($"fit a.csv b.csv {Normal} --tolerance 1", "Unknown argument '--tolerance'")]
    [InlineData($"fit empty.csv a.tsv {Normal}", "the 2 files: no usable rows")]
    [InlineData("fit narrow.csv a.csv --family log-matrix", "the first file has no column 'g'")]
    [InlineData($"shrink a.csv b.csv {Normal} --out out.csv", "give a folder, or a pattern")]
    [InlineData($"shrink a.csv b.csv {Normal} --out {{name}}.csv", "this is the input")]
    [InlineData($"shrink a.csv a.tsv {Normal} --out {{name}}-out.csv", "this is another output")]
    [InlineData($"shrink a.csv b.csv {Normal} --out {{name}}-out.csv --save b-out.csv", "another output")]
    public void Files_that_clash_are_refused(string commandLine, string words)
    {
        File.WriteAllText(At("a.tsv"), "x\ts\n");
        File.WriteAllText(At("narrow.csv"), "x,s\n1,2\n");
        AssertRefused(Run(commandLine), words);
    }
}
