using Iklpd.CSharp;

namespace Iklpd.Cli;

/// <summary>How the tool offers a likelihood family.</summary>
/// <param name="Option">The option that gives its known quantity, such as the standard error.</param>
/// <param name="Argument">That quantity's name in the library and in a model file.</param>
/// <param name="Default">The option's value when it is left out; null if it is required.</param>
/// <param name="Parameters">The names of an atom's coordinates, from those of the x columns.</param>
internal sealed record Family(
    string Name,
    string Option,
    string Argument,
    string? Default,
    bool IsMultivariate,
    Func<double[][], Source[], Likelihood> Create,
    Func<string[], string[]> Parameters)
{
    public static Family Normal { get; } = new(
        "normal", "--se", "se", "1", true,
        (x, se) => Likelihood.MultivariateNormal(x, [.. se.Select(source => source.PerRow)]),
        x => x);

    public static Family LocationScale { get; } = new(
        "location-scale", "--min-variance", "minVariance", null, true,
        (x, floors) => Likelihood.LocationScale(x, [.. floors.Select(source => source.Number)]),
        x => [.. x.Select(name => $"{name} mean"), .. x.Select(name => $"{name} variance")]);

    public static Family[] All { get; } =
    [
        Normal,
        LocationScale,
        new("poisson", "--exposure", "exposure", "1", false, (x, e) => Likelihood.Poisson(x[0], e[0].PerRow), _ => ["rate"]),
        new("binomial", "--trials", "trials", null, false, (x, n) => Likelihood.Binomial(x[0], n[0].PerRow), _ => ["probability"]),
    ];
}
