using System.CommandLine;
using Iklpd.CSharp;
using static Iklpd.Cli.Arguments;

namespace Iklpd.Cli;

/// <summary>Which error rates a prior supports.</summary>
internal enum Rates
{
    /// <summary>Those of <c>iklpd fit</c>: only the local false sign rate.</summary>
    Local,

    /// <summary>Also the s-value.</summary>
    Signs,

    /// <summary>Also the local false discovery rate and the q-value.</summary>
    Discoveries,
}

/// <summary>The options that choose the added columns.</summary>
internal sealed class Answers
{
    private readonly Option<string> level = Text("--level", "P", "That of the interval from <x>_lower to <x>_upper. Default: 0.95.");
    private readonly Option<string> quantiles = Text("--quantiles", "P[,P...]", "Adds <x>_q<P>.");
    private readonly Option<string> above = Text("--above", "T", "Adds <x>_above, the probability of more than T.");
    private readonly Option<string> below = Text("--below", "T", "Adds <x>_below, the probability of less than T.");
    private readonly Option<string[]> contrasts = new("--contrast") { HelpName = "[NAME=]W,W[,W...]", Description = "Adds the answers for a weighted sum of the x columns, such as change=-1,1. It may be repeated." };
    private readonly Option<bool> covariances = new("--covariances") { Description = "Adds <x>_<y>_cov for each pair of coordinates." };
    private readonly Option<bool> density = new("--density") { Description = "Adds log_marginal, the row's log-density under the prior." };
    private readonly Option<string> draws = Text("--draws", "N", "Adds <x>_draw1 to <x>_drawN.");
    private readonly Option<string> seed = Text("--seed", "N", "That of the draws, and of the folds of shrink. Default: 0.");

    public Option[] Options => [level, quantiles, above, below, contrasts, covariances, density, draws, seed];

    public int Seed(ParseResult parsed) => parsed.Whole(seed, 0, int.MaxValue) ?? 0;

    /// <param name="atoms">The prior of a matrix.</param>
    /// <param name="earlier">The number of rows in earlier processes, so that a row's draws do not depend on which has it.</param>
    public (Answer Columns, List<TailRate> TailRates) Chosen(ParseResult parsed, DataFile data, Rates rates, Measure? atoms, long earlier = 0)
    {
        string[] names = data.Columns.Parameters;
        List<TailRate> tails = [];
        bool isRegression = data.Columns.Extras.IsRegression, isSigned = data.Family.Kind == Kind.Location || rates == Rates.Discoveries || isRegression;
        int locations = isRegression ? names.Length : data.Columns.X.Length;
        IEnumerable<Answer> Of(string name, int k, Func<RowPosterior, RowPosterior> view) =>
            OfCoordinate(parsed, name, k, data.Columns.IsLog && k < locations, isSigned && k < locations ? OfRates(name, k, rates, view, tails) : []);
        List<Answer> answers = data.Family.Kind == Kind.Matrix ? [Components(data.Columns.X, atoms)] : [.. names.SelectMany((name, k) => Of(name, k, row => row))];
        if (data.Family.Kind == Kind.Matrix && ((Option[])[level, quantiles, above, below, contrasts]).FirstOrDefault(option => parsed.GetResult(option) is { Implicit: false }) is { } stray)
            throw new InputException($"{stray.Name} does not apply to a matrix.");
        foreach ((string name, double[] weights) in Contrasts(parsed, locations, names.Length))
        {
            var own = Answer.Join([.. Of(name, 0, row => row.Contrast(weights))]);
            answers.Add(own with { Fill = (row, number, values) => own.Fill(row.Contrast(weights), number, values) });
        }
        if (parsed.GetValue(covariances))
        {
            answers.AddRange(
                from k in Enumerable.Range(0, names.Length)
                from l in Enumerable.Range(k + 1, names.Length - k - 1)
                select new Answer($"{names[k]}_{names[l]}_cov", row => row.Covariance(k, l)));
        }
        if (parsed.GetValue(density))
            answers.Add(new("log_marginal", row => row.LogMarginal));
        if (parsed.Whole(draws, 1, 10000) is { } count)
            answers.Add(Draws(names, count, unchecked(Seed(parsed) * -1640531527 + (int)earlier)));
        return (Answer.Join([.. answers]), tails);
    }

    private static Answer Components(string[] columns, Measure? prior) => new([.. columns.Select(name => $"{name}_probability")], (row, _, values) =>
    {
        values.Clear();
        for (int j = 0; j < prior!.Count; j++)
            values[(int)prior.Atoms[j][0]] = row.Weights[j];
    });

    private static Answer Draws(string[] names, int count, int firstSeed) =>
        new([.. names.SelectMany(name => Enumerable.Range(1, count).Select(draw => $"{name}_draw{draw}"))], (row, number, values) =>
        {
            double[][] points = row.Draws(count, unchecked(firstSeed + number));
            for (int i = 0; i < values.Length; i++)
                values[i] = points[i % count][i / count];
        });

    /// <param name="view">From a row's whole posterior to the one that these answers are about.</param>
    private static List<Answer> OfRates(string name, int k, Rates rates, Func<RowPosterior, RowPosterior> view, List<TailRate> tails)
    {
        Answer Tail(string suffix, Func<RowPosterior, double> local)
        {
            tails.Add(new(row => local(view(row))));
            return tails[^1].Named($"{name}_{suffix}");
        }
        List<Answer> answers = [new($"{name}_lfsr", row => row.FalseSignRate(k))];
        if (rates != Rates.Local)
            answers.Add(Tail("svalue", row => row.FalseSignRate(k)));
        if (rates == Rates.Discoveries)
            answers.AddRange(new($"{name}_lfdr", row => row.FalseDiscoveryRate(k)), Tail("qvalue", row => row.FalseDiscoveryRate(k)));
        return answers;
    }

    private IEnumerable<(string Name, double[] Weights)> Contrasts(ParseResult parsed, int columns, int coordinates)
    {
        string[] entries = parsed.GetValue(contrasts) ?? [];
        foreach ((int place, string entry) in entries.Index())
        {
            int mark = entry.LastIndexOf('=');
            double[] weights = [.. entry[(mark + 1)..].Split(',', StringSplitOptions.TrimEntries).Select(text => Number(contrasts, text, "numbers", _ => true))];
            if (weights.Length != columns || weights.All(weight => weight == 0))
                throw new InputException($"{contrasts.Name} '{entry}' needs a weight for each of the {columns} of --x, or of a regression's intercept and slopes, and not all 0.");
            Array.Resize(ref weights, coordinates);
            yield return (mark > 0 ? entry[..mark].Trim() : entries.Length == 1 ? "contrast" : $"contrast{place + 1}", weights);
        }
    }

    private IEnumerable<Answer> OfCoordinate(ParseResult parsed, string name, int k, bool isLog, List<Answer> rates)
    {
        double share = parsed.Number(level, "between 0 and 1, such as 0.95", value => value is > 0 and < 1) ?? 0.95;
        yield return new($"{name}_mean", row => row.Mean(k));
        yield return new($"{name}_sd", row => row.Sd(k));
        string[] ratios = isLog ? [$"{name}_ratio", $"{name}_ratio_lower", $"{name}_ratio_upper"] : [];
        yield return new([$"{name}_lower", $"{name}_upper", .. ratios], (row, _, values) =>
        {
            (values[0], values[1]) = row.Interval(share, k);
            if (isLog)
                (values[2], values[3], values[4]) = (Math.Exp(row.Mean(k)), Math.Exp(values[0]), Math.Exp(values[1]));
        });
        foreach (Answer rate in rates)
            yield return rate;
        foreach (string entry in (parsed.List(quantiles) ?? []).Distinct())
        {
            double probability = Number(quantiles, entry, "from 0 to 1", value => value is >= 0 and <= 1);
            yield return new($"{name}_q{entry}", row => row.Quantile(probability, k));
        }
        if (parsed.Number(above, "a number", _ => true) is { } floor)
            yield return new($"{name}_above", row => row.Above(floor, k));
        if (parsed.Number(below, "a number", _ => true) is { } ceiling)
            yield return new($"{name}_below", row => row.Below(ceiling, k));
    }
}
