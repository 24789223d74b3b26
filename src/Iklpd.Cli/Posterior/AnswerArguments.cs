using System.CommandLine;
using Iklpd.CSharp;
using static Iklpd.Cli.Arguments;

namespace Iklpd.Cli;

/// <summary>The options that choose the added columns.</summary>
internal sealed class AnswerArguments
{
    private readonly Option<string> level = Text(
        "--level",
        "P",
        "The probability of the interval from <x>_lower to <x>_upper. Default: 0.95."
    );
    private readonly Option<string> quantiles = Text("--quantiles", "P[,P...]", "Adds <x>_q<P>.");
    private readonly Option<string> above = Text("--above", "T|COL", "Adds <x>_above, the probability of more than T.");
    private readonly Option<string> below = Text("--below", "T|COL", "Adds <x>_below, the probability of less than T.");
    private readonly Option<bool> ranks = Flag(
        "--ranks",
        "Adds <x>_rank, the expected rank, with its interval. The largest has rank 1."
    );
    private readonly Option<string> top = Text(
        "--top",
        "P",
        "Adds <x>_top, the probability of being among this share of the largest."
    );
    private readonly Option<string> sharing = Text(
        "--sharing",
        "FILE.csv",
        "Where to write the share of effects that each pair of columns has in common."
    );
    private readonly Option<string[]> contrasts = new("--contrast")
    {
        HelpName = "[NAME=]W,W[,W...]",
        Description = "Adds the answers for a weighted sum of the x columns, such as change=-1,1. It may be repeated.",
    };
    private readonly Option<bool> covariances = new("--covariances")
    {
        Description = "Adds <x>_<y>_cov for each pair of coordinates.",
    };
    private readonly Option<bool> density = new("--density")
    {
        Description = "Adds log_marginal, the row's log-density under the prior.",
    };
    private readonly Option<string> draws = Text("--draws", "N", "Adds <x>_draw1 to <x>_drawN.");
    private readonly Option<string> seed = Text("--seed", "N", "Seeds the draws, and the folds of shrink. Default: 0.");

    public Option[] Options =>
        [level, quantiles, above, below, ranks, top, sharing, contrasts, covariances, density, draws, seed];

    /// <summary>Those of the options for thresholds that name a column.</summary>
    public static IEnumerable<string> ThresholdColumns(ParseResult parsed) =>
        ((string[])["above", "below"]).Where(option => parsed.Text(option) is { } text && !Cell.IsValue(text));

    /// <summary>Whether the answers cannot be made block by block.</summary>
    public static bool NeedAllRows(ParseResult parsed) =>
        ThresholdColumns(parsed).Any() || Array.Exists(["ranks", "top", "sharing"], parsed.Has);

    /// <summary>Checks the file for the shares, and gives what writes them from a table.</summary>
    public Action<AnswerTable> PrepareSharing(ParseResult parsed, Outputs outputs) =>
        outputs.Prepare(sharing.Name, parsed.GetValue(sharing)) is not { } file
            ? _ => { }
            : table =>
                file.WriteText(writer =>
                {
                    if (table.SignedParameters.Length < 2)
                        throw file.Fault("it needs two or more columns of effects with an lfsr");
                    CsvWriter.WriteSquare(writer, [.. table.SignedParameters], table.Sharing());
                });

    /// <summary>The prior's shares beyond the thresholds that are numbers.</summary>
    public IEnumerable<string> Shares(ParseResult parsed, ShrinkFit fit)
    {
        static string Line(string side, double threshold, IntervalEstimate share) =>
            Invariant($"The share of the prior {side} {threshold} is {share.Estimate:G3}, ")
            + Invariant($"in [{share.Lower:G3}, {share.Upper:G3}].");
        TableOptions options = Parse(parsed);
        if (fit.Summaries is not [var summary])
            yield break;
        if (options.Above is { } floor)
            yield return Line("above", floor, summary.Above(floor));
        if (options.Below is { } ceiling)
            yield return Line("below", ceiling, summary.Below(ceiling));
    }

    /// <param name="rows">
    /// They have the thresholds that are columns. Without them, the options serve only for names.
    /// </param>
    public TableOptions Parse(ParseResult parsed, DataRows? rows = null)
    {
        double[]? Each(string option) =>
            !ThresholdColumns(parsed).Contains(option) ? null : rows?[rows.Columns.Names(option)[0]] ?? [];
        return new()
        {
            Level = parsed.Number(level, "between 0 and 1, such as 0.95", value => value is > 0 and < 1),
            Quantiles =
            [
                .. (parsed.List(quantiles) ?? []).Select(text =>
                    Number(quantiles, text, "from 0 to 1", value => value is >= 0 and <= 1)
                ),
            ],
            QuantileNames = parsed.List(quantiles),
            Above = Each("above") is null ? parsed.Number(above, "a number or a column", _ => true) : null,
            Below = Each("below") is null ? parsed.Number(below, "a number or a column", _ => true) : null,
            AboveEach = Each("above"),
            BelowEach = Each("below"),
            Ranks = parsed.GetValue(ranks),
            Top = parsed.Number(top, "between 0 and 1, such as 0.1", value => value is > 0 and < 1),
            Contrasts = [.. Contrasts(parsed.GetValue(contrasts) ?? [])],
            Covariances = parsed.GetValue(covariances),
            Density = parsed.GetValue(density),
            Draws = parsed.Whole(draws, 1, 10000) ?? 0,
            Seed = parsed.Whole(seed, 0, int.MaxValue) ?? 0,
        };
    }

    /// <summary>
    /// The library names the option that it refuses. Under a bare NPMLE, the advice says what to run.
    /// </summary>
    public T Explained<T>(Func<T> choose, string advice)
    {
        try
        {
            return choose();
        }
        catch (ArgumentException error) when (Array.Exists(Options, option => option.Name == $"--{error.ParamName}"))
        {
            throw new InputException(
                $"--{error.ParamName}: "
                    + $"{error.Message.Split(" (Parameter")[0]}{(error.ParamName == "contrast" ? "" : advice)}"
            );
        }
    }

    private IEnumerable<(string, double[])> Contrasts(string[] entries)
    {
        foreach ((int place, string entry) in entries.Index())
        {
            int mark = entry.LastIndexOf('=');
            string name =
                mark > 0 ? entry[..mark].Trim()
                : entries.Length == 1 ? "contrast"
                : $"contrast{place + 1}";
            yield return (
                name,
                [
                    .. entry[(mark + 1)..]
                        .Split(',', StringSplitOptions.TrimEntries)
                        .Select(text => Number(contrasts, text, "numbers", _ => true)),
                ]
            );
        }
    }
}
