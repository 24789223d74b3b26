using System.CommandLine;
using Iklpd.CSharp;
using static Iklpd.Cli.Arguments;
using static Iklpd.Cli.ErrorColumns;

namespace Iklpd.Cli;

/// <summary>The options for what tables have in place of a standard error, and for ratios.</summary>
internal sealed class ErrorArguments
{
    public const string LogOption = "log";

    private readonly Option<string> statistic = new($"--{Statistic}", "--z")
    {
        HelpName = "COLS",
        Description = "In place of --se: the t or z statistics of the estimates.",
    };
    private readonly Option<string> pValue = Text(
        $"--{PValue}",
        "COLS",
        "In place of --se: two-sided p-values. They are of z-tests, or of t-tests with --df or --se-df."
    );
    private readonly Option<string> interval = Text(
        $"--{Interval}",
        "LOWER,UPPER",
        "In place of --se: the ends of confidence intervals."
    );
    private readonly Option<string> level = Text($"--{LevelOption}", "P", "That of --ci. Default: 0.95.");
    private readonly Option<bool> log = new($"--{LogOption}")
    {
        Description =
            "x is a ratio, such as an odds ratio: takes the logarithm of x and of --ci. "
            + "--se, --null and the answers are on that scale.",
    };

    public Option[] Options => [statistic, pValue, interval, level, log];

    /// <summary>The three that may stand in for --se.</summary>
    public Option<string>[] Substitutes => [statistic, pValue, interval];

    public bool TakesLog(ParseResult parsed, Family family, Fit? model)
    {
        bool isLog = parsed.GetResult(log) is { Implicit: false }
            ? parsed.GetValue(log)
            : model?.Sources(LogOption).Length > 0;
        return !isLog || family.Kind == Kind.Location
            ? isLog
            : throw new InputException($"{log.Name} does not apply to the {family.Name} family.");
    }

    /// <param name="chosen">The substitute in use and its columns, if any.</param>
    public ErrorColumns? Resolve(
        ParseResult parsed,
        (Option<string> Option, string[] Names)? chosen,
        int dimension,
        Fit? model
    )
    {
        double? given = parsed.Number(level, "between 0 and 1, such as 0.95", value => value is > 0 and < 1);
        if (given is not null && chosen?.Option != interval)
            throw new InputException($"{level.Name} applies only with {interval.Name}.");
        if (chosen is not var (option, names))
            return null;
        var columns = new ErrorColumns(
            option.Name[2..],
            names,
            given ?? (model?.Sources(LevelOption) is [{ Value: > 0 and < 1 } stored] ? stored.Value.Value : 0.95)
        );
        return names.Length == columns.PerCoordinate * dimension
            ? columns
            : throw new InputException(
                $"{option.Name} has {Terminal.Count(names.Length, "column")}, but needs "
                    + $"{columns.PerCoordinate * dimension} for the {dimension} of "
                    + $"--x{(columns.IsInterval ? ": LOWER,UPPER for each" : "")}."
            );
    }
}
