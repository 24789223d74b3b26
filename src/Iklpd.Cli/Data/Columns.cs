using Iklpd.CSharp;

namespace Iklpd.Cli;

/// <summary>Which columns of a file play which part for a family.</summary>
/// <param name="Sources">The columns or numbers of each option in use, by its name in a model file.</param>
internal sealed record Columns(Family Family, OrderedDictionary<string, Source[]> Sources, bool IsLog)
{
    /// <summary>The options from which standard errors are worked out, where a table has none.</summary>
    public static readonly string[] ErrorSubstitutes = ["t", "p", "ci", "variance"];

    public string[] X => Names(Family.XOption);

    public string? Weight => Names("weight").FirstOrDefault();

    public string? Group => Names("group").FirstOrDefault();

    public string? ErrorSubstitute => Array.Find(ErrorSubstitutes, Sources.ContainsKey);

    public bool IsRegression => Sources.Keys.Any(option => option is "slopes" or "fixed" or "offset");

    /// <summary>The family and its columns, for a summary. A regression's covariates are listed only once.</summary>
    public string Description =>
        $"{Family.Name}{(IsLog ? ", on the log scale" : "")}: "
        + string.Join(
            ", ",
            Sources
                .Keys.Except(IsRegression ? ["covariates", "categorical"] : [])
                .Select(option => $"{option} = {Cell.Shorten(Typed(option))}")
        );

    /// <summary>The same columns on a command line.</summary>
    public string CommandLine =>
        $"--family {Family.Name}{(IsLog ? " --log" : "")}"
        + string.Concat(Sources.Keys.Select(option => $" --{option} {Typed(option)}"));

    public Source[] this[string option] => Sources.GetValueOrDefault(option) ?? [];

    public string[] Names(string option) => [.. this[option].Select(source => source.Name).OfType<string>()];

    public string Typed(string option) => string.Join<Source>(",", this[option]);

    /// <summary>Gives a likelihood of these columns their names.</summary>
    public Likelihood Label(Likelihood rows) => (IsLog ? rows.OfLogRatios() : rows).Named(X);
}
