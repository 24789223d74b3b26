using System.CommandLine;
using Iklpd.CSharp;
using static Iklpd.Cli.Arguments;

namespace Iklpd.Cli;

/// <summary>Some added columns.</summary>
/// <param name="Fill">From a row's posterior and its number, to one value for each name.</param>
internal sealed record Answer(string[] Names, Action<RowPosterior, int, Span<double>> Fill)
{
    public Answer(string name, Func<RowPosterior, double> value) : this([name], (row, _, values) => values[0] = value(row))
    {
    }
}

/// <summary>The options that choose the columns of <c>iklpd posterior</c>.</summary>
internal sealed class Answers
{
    private readonly Option<string> level = Text("--level", "P", "That of the interval from <x>_lower to <x>_upper. Default: 0.95.");
    private readonly Option<string> quantiles = Text("--quantiles", "P[,P...]", "Adds <x>_q<P>.");
    private readonly Option<string> above = Text("--above", "T", "Adds <x>_above, the probability of more than T.");
    private readonly Option<string> below = Text("--below", "T", "Adds <x>_below, the probability of less than T.");
    private readonly Option<bool> covariances = new("--covariances") { Description = "Adds <x>_<y>_cov for each pair of coordinates." };
    private readonly Option<bool> density = new("--density") { Description = "Adds log_marginal, the row's log-density under the prior." };
    private readonly Option<string> draws = Text("--draws", "N", "Adds <x>_draw1 to <x>_drawN.");
    private readonly Option<string> seed = Text("--seed", "N", "That of the draws. Default: 0.");

    public Option[] Options => [level, quantiles, above, below, covariances, density, draws, seed];

    public Answer[] Chosen(ParseResult parsed, DataFile data, Measure prior)
    {
        string[] names = data.Family.Parameters(data.X);
        List<Answer> answers = data.Family.Kind == Kind.Matrix
            ? [Components(data.X, prior)]
            : [.. names.SelectMany((name, k) => OfCoordinate(parsed, name, k, data.Family.Kind == Kind.Location && k < data.X.Length))];
        if (data.Family.Kind == Kind.Matrix && ((Option<string>[])[level, quantiles, above, below]).FirstOrDefault(option => parsed.GetValue(option) is not null) is { } stray)
            throw new InputException($"{stray.Name} does not apply to a matrix.");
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
            answers.Add(Draws(names, count, parsed.Whole(seed, 0, int.MaxValue) ?? 0));
        return [.. answers];
    }

    private static Answer Components(string[] columns, Measure prior) => new([.. columns.Select(name => $"{name}_probability")], (row, _, values) =>
    {
        values.Clear();
        for (int j = 0; j < prior.Count; j++)
            values[(int)prior.Atoms[j][0]] = row.Weights[j];
    });

    private static Answer Draws(string[] names, int count, int seed) =>
        new([.. names.SelectMany(name => Enumerable.Range(1, count).Select(draw => $"{name}_draw{draw}"))], (row, number, values) =>
        {
            double[][] points = row.Draws(count, unchecked(seed * -1640531527 + number));
            for (int i = 0; i < values.Length; i++)
                values[i] = points[i % count][i / count];
        });

    private IEnumerable<Answer> OfCoordinate(ParseResult parsed, string name, int k, bool hasSign)
    {
        double share = parsed.Number(level, "between 0 and 1, such as 0.95", value => value is > 0 and < 1) ?? 0.95;
        yield return new($"{name}_mean", row => row.Mean(k));
        yield return new($"{name}_sd", row => row.Sd(k));
        yield return new([$"{name}_lower", $"{name}_upper"], (row, _, values) => (values[0], values[1]) = row.Interval(share, k));
        if (hasSign)
            yield return new($"{name}_lfsr", row => row.FalseSignRate(k));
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
