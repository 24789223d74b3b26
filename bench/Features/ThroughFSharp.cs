extern alias Core;
using Core::Iklpd;
using Microsoft.FSharp.Core;

namespace Iklpd.Bench;

/// <summary>A work's calls of the F# core, by the names that its functions compile to.</summary>
internal static class ThroughFSharp
{
    /// <inheritdoc cref="ThroughCSharp.Of"/>
    public static Func<object> Of(Inputs given)
    {
        Work work = given.Work;
        Fit? saved = work.Command == "posterior" ? Shrink.fit(DatasetModule.create(Rows(given))) : null;
        return () =>
        {
            Dataset data = DatasetModule.create(Rows(given));
            foreach (string name in work["covariates"].Concat(work["slopes"]).Concat(work["fixed"]))
                data = DatasetModule.withNumeric(name, given.Columns[name], data);
            foreach (string name in work["categorical"])
                data = DatasetModule.withCategorical(name, given.Columns[name], data);
            data = work["se-df"] is [var df]
                ? DatasetModule.withErrorDf([PerRow.NewSame(double.Parse(df))], data)
                : data;
            Groups? groups = given["group"] is [var labels] ? GroupsModule.ofLabels(labels) : null;
            data = groups is null ? data : DatasetModule.groupedBy(groups, data);
            Regression? regression =
                work["slopes"] is [] && work["fixed"] is []
                    ? null
                    : RegressionModule.create(work["slopes"], work["fixed"], data);
            ShrinkOptions options = ShrinkOptionsModule.prior(
                work["prior"] is [] ? PriorClassModule.auto : PriorClassModule.path,
                ShrinkOptionsModule.defaults
            );
            TableOptions columns = TableOptionsModule.defaults;
            return work.Command switch
            {
                "interval" => LocalizationModule.posterior(
                    FuncConvert.FromFunc((double theta) => theta),
                    double.Parse(work["at"][0]),
                    LocalizationModule.create(0.95, data.Likelihood)
                ),
                "fit" when regression is not null => RegressionModule.fit(regression),
                "fit" => Npmle.fit(groups is null ? data.Likelihood : GroupsModule.likelihood(groups, data.Likelihood)),
                _ => FitModule.tableWith(
                    work["top"] is [var top] ? TableOptionsModule.top(double.Parse(top), columns) : columns,
                    saved
                        ?? (
                            regression is null
                                ? Shrink.fitWith(options, data)
                                : Shrink.fitRegression(options, regression)
                        ),
                    data
                ),
            };
        };
    }

    private static Likelihood Rows(Inputs given)
    {
        double[][] x = given["x"];
        PerRow[] Known(string option) => given.Known(option, PerRow.NewSame, PerRow.NewEach);
        IEnumerable<Tuple<double[], PerRow>> Pairs(string option) => x.Zip(Known(option), Tuple.Create);
        return given.Work.Family switch
        {
            "normal" => NormalFamily.Likelihood.multivariateNormal(Pairs("se")),
            "student-t" => StudentFamily.Likelihood.studentT(x[0], Known("se")[0], Known("df")[0]),
            "location-scale" => LocationScaleFamily.Likelihood.locationScale([
                Tuple.Create(x[0], double.Parse(given.Work["min-variance"][0])),
            ]),
            "chi-squared" => GammaFamily.Likelihood.chiSquared(x[0], Known("df")[0]),
            "poisson" => PoissonFamily.Likelihood.multivariatePoisson(Pairs("exposure")),
            "truncated-poisson" => PoissonFamily.Likelihood.truncatedPoisson(x[0], Known("exposure")[0]),
            "binomial" => BinomialFamily.Likelihood.multivariateBinomial(Pairs("trials")),
            "weibull" => WeibullFamily.Likelihood.weibull(x[0], Known("shape")[0], Known("event")[0]),
            _ => CensoredFamily.Likelihood.censored(given["left"][0], given["right"][0]),
        };
    }
}
