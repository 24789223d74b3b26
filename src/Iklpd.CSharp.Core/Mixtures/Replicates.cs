namespace Iklpd.CSharp;

/// <summary>For the tool's pictures: for each row, values of one x column simulated under a fitted prior.</summary>
internal static class Replicates
{
    public static IEnumerable<double[]> Of(Measure prior, Likelihood likelihood, int column, int count, int seed) =>
        Iklpd.Replicates.ofColumn(column, count, seed, PriorModule.ofMeasure(prior.Core), [], likelihood.Core);

    public static IEnumerable<double[]> Of(ShrinkFit fit, Dataset data, int column, int count, int seed) => Iklpd.Shrink.replicates(column, count, seed, fit.Core, data.Core);
}
