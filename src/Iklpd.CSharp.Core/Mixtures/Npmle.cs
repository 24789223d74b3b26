namespace Iklpd.CSharp;

/// <summary>The nonparametric maximum likelihood estimate of a mixing distribution.</summary>
public static class Npmle
{
    /// <summary>Computes the NPMLE. A fit that does not converge returns its best measure and says so.</summary>
    /// <exception cref="CancelledException{T}">The token was cancelled. It holds the best fit so far.</exception>
    public static NpmleFit Fit(
        Likelihood likelihood,
        NpmleOptions? options = null,
        IProgress<FitProgress>? progress = null,
        CancellationToken cancellationToken = default
    ) =>
        Fitted(
            () => Iklpd.Npmle.fitWith((options ?? new()).ToCore(progress, cancellationToken), Given(likelihood).Core),
            fit => new NpmleFit(fit)
        );

    /// <summary>The solver's rounds, without end, for a stopping rule of your own.</summary>
    public static IEnumerable<Iterate<Measure>> Iterates(
        Likelihood likelihood,
        NpmleOptions? options = null,
        CancellationToken cancellationToken = default
    ) =>
        Lazily(
            Iklpd.Npmle.iterates((options ?? new()).ToCore(null, cancellationToken), Given(likelihood).Core),
            iterate => Iterate<Measure>.Of(iterate, rho => new(rho))
        );
}
