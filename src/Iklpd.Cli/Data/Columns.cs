using Iklpd.CSharp;

namespace Iklpd.Cli;

/// <summary>Which columns of a file play which part for a family.</summary>
/// <param name="Knowns">
/// The sources of each of the family's known quantities; none for standard errors that are worked out.
/// </param>
internal sealed record Columns(Family Family, string[] X, Source[][] Knowns, string? Weight, ExtraColumns Extras)
{
    public ErrorColumns? Errors { get; init; }

    /// <summary>Whether the family gets the logarithms of x.</summary>
    public bool IsLog { get; init; }

    /// <summary>Each option with its sources, as a model records them.</summary>
    public IEnumerable<(string Option, Source[] Sources)> Sources => Parts.Where(entry => entry.Sources.Length > 0);

    private (string Option, Source[] Sources)[] Parts =>
        [
            (Family.XOption, Source.Columns(X)),
            .. Family.Knowns.Select(known => known.Option).Zip(Knowns),
            .. Errors?.Sources ?? [],
            ("weight", Source.Columns(Weight)),
            .. Extras.Sources,
        ];

    /// <summary>The family and its columns, for a summary.</summary>
    public string Description =>
        $"{Family.Name}{(IsLog ? ", on the log scale" : "")}: "
        + string.Join(
            ", ",
            Sources
                .Where(entry => !Extras.IsImplied(entry.Option))
                .Select(entry => $"{entry.Option} = {Cell.Shorten(string.Join<Source>(",", entry.Sources))}")
        );

    /// <summary>The same columns on a command line.</summary>
    public string CommandLine =>
        string.Join(
            ' ',
            Sources
                .Select(entry => $"--{entry.Option} {string.Join<Source>(",", entry.Sources)}")
                .Prepend($"--family {Family.Name}{(IsLog ? " --log" : "")}")
        );

    /// <summary>Gives a likelihood of these columns their names.</summary>
    public Likelihood Label(Likelihood rows) => (IsLog ? rows.OfLogRatios() : rows).Named(X);
}
