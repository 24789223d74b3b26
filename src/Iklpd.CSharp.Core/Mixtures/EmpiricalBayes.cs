namespace Iklpd.CSharp;

/// <summary>Estimates for each row, from a fitted prior.</summary>
public static class EmpiricalBayes
{
    /// <summary>The posterior of each row, in order and lazily. The rows may be those of the fit or new ones.</summary>
    public static IEnumerable<RowPosterior> Posteriors(Measure prior, Likelihood likelihood) =>
        Lazily(Iklpd.EmpiricalBayes.posteriors(Given(prior).Core, Given(likelihood).Core), row => new RowPosterior(row));

    /// <summary>A prior of many close atoms that fits nearly as well, for intervals that do not collapse to a point.</summary>
    /// <param name="prior">Usually the NPMLE.</param>
    /// <param name="likelihood">The rows that it was fitted to.</param>
    /// <param name="allowance">The log-likelihood that may be given up; by default <see cref="Allowance"/>.</param>
    /// <param name="cancellationToken">Once it is cancelled, the result is less smooth but still within the allowance.</param>
    public static Measure Smooth(Measure prior, Likelihood likelihood, double? allowance = null, CancellationToken cancellationToken = default) =>
        new(DataException.Translate(() =>
            Iklpd.EmpiricalBayes.smoothWithin(allowance ?? Allowance(prior), cancellationToken, Given(likelihood).Core, Given(prior).Core)));

    /// <summary>Half the number of the prior's free parameters: about what an NPMLE gains by fitting noise.</summary>
    public static double Allowance(Measure prior) => Iklpd.EmpiricalBayes.allowance(Given(prior).Core);
}
