using Microsoft.FSharp.Core;

namespace Iklpd.CSharp;

/// <summary>
/// Normal, Poisson or binomial rows whose mean, log-rate or log-odds is θ_0 + Σ θ_k·slope_k + Σ β_l·fixed_l. θ has a
/// mixing distribution, and β is the same for all.
/// </summary>
public sealed class Regression
{
    /// <summary>
    /// From rows with covariates. A categorical one has a coefficient for each category but the first in the order of
    /// characters.
    /// </summary>
    /// <param name="data">The rows and their covariates.</param>
    /// <param name="slopes">The names of those with a slope in θ.</param>
    /// <param name="fixedEffects">The names of those with a coefficient that all rows share.</param>
    /// <param name="groups">Rows that share one θ. A row of weight 2 then counts twice in its group.</param>
    /// <param name="offset">The name of a numeric covariate that is added to the linear predictor as it is.</param>
    public Regression(
        Dataset data,
        IEnumerable<string>? slopes = null,
        IEnumerable<string>? fixedEffects = null,
        Groups? groups = null,
        string? offset = null
    )
    {
        Iklpd.Regression rows = RegressionModule.create(
            AllGiven(slopes ?? []),
            AllGiven(fixedEffects ?? []),
            Given(data).Core
        );
        rows = offset is null ? rows : RegressionModule.withOffset(offset, rows);
        Core = groups is null ? rows : RegressionModule.groupedBy(groups.Core, rows);
    }

    internal Iklpd.Regression Core { get; }

    /// <summary>Its rows, with their covariates and groups: what <see cref="CSharp.Fit.Table"/> takes.</summary>
    public Dataset Data => new(Core.Data);

    /// <summary>
    /// The rows that stay out of a fit, counted from 0: those that their likelihood leaves out, and those with a
    /// missing covariate or group.
    /// </summary>
    public ImmutableArray<int> UnusedRows => Core.UnusedRows;

    /// <summary>
    /// Maximises the likelihood from several starts. A fit that does not converge returns its best and says so.
    /// </summary>
    /// <param name="options">They may have no grid or start.</param>
    /// <param name="level">The level of the fixed coefficients' intervals; null for none.</param>
    /// <param name="seed">Seeds the random starts.</param>
    /// <param name="progress">It is told of each round.</param>
    /// <param name="cancellationToken">
    /// It ends the fit with a <see cref="CancelledException{T}"/> that holds its best result.
    /// </param>
    public RegressionFit Fit(
        NpmleOptions? options = null,
        double? level = 0.95,
        int seed = 0,
        IProgress<FitProgress>? progress = null,
        CancellationToken cancellationToken = default
    ) =>
        Fitted(
            () =>
                RegressionModule.fitWith(
                    (options ?? new()).ToCore(progress, cancellationToken),
                    OptionModule.OfNullable(level),
                    seed,
                    Core
                ),
            fit => new RegressionFit(fit)
        );

    /// <summary>The likelihood of θ for given fixed coefficients, with one row for each group.</summary>
    public Likelihood LikelihoodAt(params double[] coefficients) =>
        new(() => RegressionModule.likelihood(Given(coefficients), Core));

    /// <summary>
    /// The likelihood of θ under a fit's categories and coefficients, for its own rows or new ones. It gives the
    /// groups' posteriors.
    /// </summary>
    public Likelihood Under(RegressionFit fit) => new(() => RegressionModule.under(Given(fit).Core, Core));
}
