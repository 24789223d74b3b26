namespace Iklpd.CSharp;

/// <summary>Estimates for each row, from an NPMLE.</summary>
public static class EmpiricalBayes
{
    /// <summary>
    /// The posterior of each row under a fitted measure, in order and lazily. Where the rows have noise it gives means
    /// alone, and refuses the sds, intervals and error rates that fitted atoms get wrong; <see cref="Shrink"/> gives
    /// those.
    /// </summary>
    public static IEnumerable<RowPosterior> Posteriors(Measure prior, Likelihood likelihood) =>
        RowPosterior.Of(() => Iklpd.EmpiricalBayes.posteriors(Given(prior).Core, Given(likelihood).Core));
}
