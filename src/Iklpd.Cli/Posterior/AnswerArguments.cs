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
    private readonly Option<string> above = Text("--above", "T", "Adds <x>_above, the probability of more than T.");
    private readonly Option<string> below = Text("--below", "T", "Adds <x>_below, the probability of less than T.");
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

    public Option[] Options => [level, quantiles, above, below, contrasts, covariances, density, draws, seed];

    public TableOptions Parse(ParseResult parsed) =>
        new()
        {
            Level = parsed.Number(level, "between 0 and 1, such as 0.95", value => value is > 0 and < 1),
            Quantiles =
            [
                .. (parsed.List(quantiles) ?? []).Select(text =>
                    Number(quantiles, text, "from 0 to 1", value => value is >= 0 and <= 1)
                ),
            ],
            QuantileNames = parsed.List(quantiles),
            Above = parsed.Number(above, "a number", _ => true),
            Below = parsed.Number(below, "a number", _ => true),
            Contrasts = [.. Contrasts(parsed.GetValue(contrasts) ?? [])],
            Covariances = parsed.GetValue(covariances),
            Density = parsed.GetValue(density),
            Draws = parsed.Whole(draws, 1, 10000) ?? 0,
            Seed = parsed.Whole(seed, 0, int.MaxValue) ?? 0,
        };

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
