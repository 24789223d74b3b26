namespace Iklpd.CSharp;

/// <summary>The nonparametric maximum likelihood estimate of a mixing distribution.</summary>
public static class Npmle
{
    /// <summary>Computes the NPMLE. A fit that is cancelled or does not converge returns its best measure and says so.</summary>
    public static NpmleFit Fit(Likelihood likelihood, NpmleOptions? options = null, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(likelihood);
        options ??= new NpmleOptions();
        Iklpd.NpmleOptions settings = NpmleOptionsModule.tolerance(options.Tolerance, NpmleOptionsModule.defaults);
        settings = NpmleOptionsModule.cancelledBy(cancellationToken, NpmleOptionsModule.maxRounds(options.MaxRounds, settings));
        if (options.Grid is { } grid)
            settings = NpmleOptionsModule.onGrid(grid.Select(point => point ?? []), settings);
        Iklpd.Likelihood rows =
            options.Threads is { } threads ? LikelihoodModule.withThreads(threads, likelihood.Core) : likelihood.Core;
        return new NpmleFit(DataException.Translate(() => Iklpd.Npmle.fitWith(settings, rows)));
    }
}
