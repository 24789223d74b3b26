using Iklpd.CSharp;

namespace Iklpd.Cli;

/// <summary>Which columns of a file play which part for a family.</summary>
/// <param name="Knowns">The sources of each of the family's known quantities; none for standard errors that are worked out.</param>
internal sealed record Columns(Family Family, string[] X, Source[][] Knowns, string? Weight, ExtraColumns Extras)
{
    public ErrorColumns? Errors { get; init; }

    /// <summary>Whether the family gets the logarithms of x.</summary>
    public bool IsLog { get; init; }

    /// <summary>Whether the standard errors are taken to be 1, for want of an option.</summary>
    public bool AssumesErrors { get; init; }

    /// <summary>For a regression that has been fitted, the intercept and the slopes.</summary>
    public string[]? Coefficients { get; init; }

    /// <summary>Each option with its sources, as a model records them.</summary>
    public IEnumerable<(string Option, Source[] Sources)> Sources =>
    [
        (Family.XOption, [.. X.Select(Source.Column)]),
        .. Family.Knowns.Select((known, k) => (known.Option, Sources: Knowns[k])).Where(entry => entry.Sources.Length > 0),
        .. Errors?.Sources ?? [],
        .. Weight is null ? [] : new[] { ("weight", new[] { Source.Column(Weight) }) },
        .. Extras.Sources,
    ];

    /// <summary>The family and its columns, for a summary.</summary>
    public string Description =>
        $"{Family.Name}{(IsLog ? ", on the log scale" : "")}: {string.Join(", ", Sources.Where(entry => !Extras.IsImplied(entry.Option)).Select(entry => $"{entry.Option} = {Cell.Shorten(string.Join<Source>(",", entry.Sources))}"))}";

    /// <summary>The names of the coordinates of θ.</summary>
    public string[] Parameters => Coefficients ?? Family.Parameters(X);

    public void RequireSmoothable()
    {
        if (Extras.IsRegression || Family.Kind is Kind.Matrix or Kind.Interval)
            throw new InputException($"--smooth does not apply to {(Extras.IsRegression ? "a regression" : Family.Kind == Kind.Matrix ? "a matrix" : "censored rows")}.");
    }

    /// <summary>What to call a coordinate in a summary or a picture.</summary>
    public string Label(int k) => Cell.Shorten(IsLog && k < X.Length && Coefficients is null ? $"log {X[k]}" : Parameters[k]);
}
