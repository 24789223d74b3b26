namespace Iklpd.CSharp;

/// <summary>The nonparametric maximum likelihood estimate of a mixing distribution.</summary>
public static class Npmle
{
    /// <summary>Computes the NPMLE. A fit that is cancelled or does not converge returns its best measure and says so.</summary>
    public static NpmleFit Fit(
        Likelihood likelihood, NpmleOptions? options = null, IProgress<NpmleRound>? progress = null, CancellationToken cancellationToken = default) =>
        new(DataException.Translate(() => Iklpd.Npmle.fitWith((options ?? new()).ToCore(progress, cancellationToken), Given(likelihood).Core)));

    /// <summary>The solver's rounds, without end, for a stopping rule of your own.</summary>
    public static IEnumerable<Iterate<Measure>> Iterates(
        Likelihood likelihood, NpmleOptions? options = null, CancellationToken cancellationToken = default) => Lazily(
        Iklpd.Npmle.iterates((options ?? new()).ToCore(cancellationToken), Given(likelihood).Core),
        iterate => Iterate<Measure>.Of(iterate, rho => new(rho)));
}
