namespace Iklpd.Bench;

/// <summary>One use of the product, as the tool is told it.</summary>
/// <param name="File">Makes a table of so many rows.</param>
/// <param name="Line">The command, the family, and then options with one value each.</param>
/// <param name="Target">The multiple of a plain fit of 100,000 rows that it should keep to.</param>
internal sealed record Work(string Name, Func<int, string> File, string Line, double? Target = null)
{
    public static Work Plain { get; } = new("`fit`, normal", Simulated.Line, "fit normal --x x --se s");

    public static Work[] OneParameter { get; } =
    [
        new("`shrink`, normal", Simulated.Line, "shrink normal --x x --se s", 2.5),
        new("`shrink`, binomial", Simulated.Counts, "shrink binomial --x x --trials n", 5),
        new("`shrink`, chi-squared", Simulated.Variances, "shrink chi-squared --x x --df df", 5),
        new("`shrink`, Weibull", Simulated.Times, "shrink weibull --x time --shape 1.5 --event event", 5),
        new("`shrink`, Poisson", Simulated.Rates, "shrink poisson --x x --exposure n", 5),
        new("`shrink`, truncated Poisson", Simulated.Rates, "shrink truncated-poisson --x seen --exposure n"),
        new("`shrink`, Student's t", Simulated.Estimated, "shrink student-t --x t --se s --df 4", 5),
    ];

    public static Work[] All { get; } =
    [
        Plain,
        .. OneParameter,
        new("`shrink --se-df`", Simulated.Estimated, "shrink normal --x x --se s --se-df 4", 5),
        new(
            "`shrink`, a number and a category",
            Simulated.Covariates,
            "shrink normal --x x --se s --covariates u --categorical g",
            8
        ),
        new("`shrink`, six normal columns", rows => Simulated.Conditions(rows, 6), $"shrink {Normal(6)}", 15),
        new(
            "`shrink`, six with correlated errors",
            rows => Simulated.Overlapping(rows, 6),
            $"shrink normal --x {Simulated.Names("x", 6)} --se 1"
        ),
        new(
            "`shrink`, the KL path for three columns",
            rows => Simulated.Surface(rows, 3),
            $"shrink {Normal(3)} --prior path"
        ),
        new(
            "`shrink`, location-scale groups",
            Simulated.Panel,
            "shrink location-scale --x x --min-variance 0.001 --group g",
            15
        ),
        new(
            "`shrink`, three counts",
            rows => Simulated.RelatedCounts(rows, 3),
            "shrink poisson --x x1,x2,x3 --exposure n",
            15
        ),
        new("`shrink`, random effects", Simulated.Panel, "shrink normal --x x --se 1 --group g --fixed u"),
        new("`shrink --top`", Simulated.Line, "shrink normal --x x --se s --top 0.1"),
        new("`shrink` from gzip", rows => Simulated.Zipped(Simulated.Line(rows)), "shrink normal --x x --se s", 4),
        new("`shrink --plot`", Simulated.Line, $"shrink normal --x x --se s --plot {Child.Folder}/plot.png", 8),
        new("`posterior`", Simulated.Line, "posterior normal --x x --se s"),
        new("`interval`, 20 trials each", Simulated.Tacks, "interval binomial --x x --trials 20 --at 10"),
        new("`fit`, right-censored", Simulated.Times, "fit censored --left time --right end"),
        new("`fit`, Weibull frailty", Simulated.Times, "fit weibull --x time --shape 1.5 --event event"),
        new("`fit`, Student groups", Simulated.Panel, "fit student-t --x x --se 1 --df 5 --group g"),
        new("`fit`, groups with a slope", Simulated.Panel, "fit normal --x x --se 1 --group g --slopes u", 8),
        new(
            "`fit`, binomial groups, a fixed coefficient",
            Simulated.Panel,
            "fit binomial --x y --trials 1 --group g --fixed u",
            15
        ),
    ];

    public string Command => Line.Split(' ')[0];

    public string Family => Line.Split(' ')[1];

    /// <summary>The entries of an option, if it was given.</summary>
    public string[] this[string option] =>
        Line.Split(' ').SkipWhile(word => word != $"--{option}").Skip(1).FirstOrDefault()?.Split(',') ?? [];

    public static string Normal(int d) => $"normal --x {Simulated.Names("x", d)} --se {Simulated.Names("s", d)}";

    /// <summary>One run of the installed tool.</summary>
    public Child ByTool(int rows, int runs)
    {
        (string file, string model) = (File(rows), Child.ModelOf("saved"));
        string[] options = ["--family", .. Line.Split(' ')[1..]],
            output = ["--out", Path.Join(Child.Folder, Command == "fit" ? "model.json" : "answers.csv")];
        if (Command != "posterior")
            return Child.Iklpd(runs, [Command, file, .. options, .. output]);
        Child.Iklpd(1, ["shrink", file, .. options, .. output, "--save", model]);
        return Child.Iklpd(runs, [Command, model, file, .. output]);
    }
}
