using Iklpd.CSharp;

namespace Iklpd.Bench;

/// <summary>A work's calls of the C# facade.</summary>
internal static class ThroughCSharp
{
    public static Likelihood Rows(Inputs given) => Maker(given)();

    /// <summary>The call that makes the likelihood, with its arguments found.</summary>
    public static Func<Likelihood> Maker(Inputs given)
    {
        object[] Known(params string[] options) =>
            [
                .. options
                    .Where(option => given.Work[option] is not [])
                    .SelectMany(option => given.Known<object>(option, value => value, column => column)),
            ];
        (double[][] x, object[] known) = (
            given["x"],
            Known("se", "df", "min-variance", "exposure", "trials", "shape", "event")
        );
        return (given.Work.Family, x.Length) switch
        {
            ("normal", 1) => () => Likelihood.Normal(x[0], known[0]),
            ("normal", _) => () => Likelihood.MultivariateNormal(x, known),
            ("student-t", _) => () => Likelihood.StudentT(x[0], known[0], known[1]),
            ("location-scale", _) => () => Likelihood.LocationScale(x, known.Cast<double>()),
            ("chi-squared", _) => () => Likelihood.ChiSquared(x[0], known[0]),
            ("poisson", 1) => () => Likelihood.Poisson(x[0], known[0]),
            ("poisson", _) => () => Likelihood.MultivariatePoisson(x, known),
            ("truncated-poisson", _) => () => Likelihood.TruncatedPoisson(x[0], known[0]),
            ("binomial", _) => () => Likelihood.Binomial(x[0], known[0]),
            ("weibull", _) => () => Likelihood.Weibull(x[0], known[0], known[1]),
            _ => () => Likelihood.Censored(given["left"][0], given["right"][0]),
        };
    }

    /// <summary>All that the command does but for its files. For `posterior`, the fit comes before.</summary>
    public static Func<object> Of(Inputs given)
    {
        Work work = given.Work;
        ShrinkFit? saved = work.Command == "posterior" ? Shrink.Fit(Rows(given)) : null;
        return () =>
        {
            Dataset data = Rows(given);
            foreach (string name in work["covariates"].Concat(work["slopes"]).Concat(work["fixed"]))
                data = data.WithNumeric(name, given.Columns[name]);
            foreach (string name in work["categorical"])
                data = data.WithCategorical(name, given.Columns[name]);
            data = work["se-df"] is [var df] ? data.WithErrorDf(double.Parse(df)) : data;
            Groups? groups = given["group"] is [var labels] ? new(labels.Cast<object>()) : null;
            data = groups is null ? data : data.GroupedBy(groups);
            Regression? regression =
                work["slopes"] is [] && work["fixed"] is [] ? null : new(data, work["slopes"], work["fixed"]);
            ShrinkOptions options = new() { Prior = work["prior"] is [] ? PriorClass.Auto : PriorClass.Path };
            return work.Command switch
            {
                "interval" => new Localization(data.Likelihood).Posterior(double.Parse(work["at"][0])),
                "fit" => regression?.Fit()
                    ?? (Fit)Npmle.Fit(groups is null ? data.Likelihood : data.Likelihood.GroupedBy(groups)),
                _ => (saved ?? (regression is null ? Shrink.Fit(data, options) : Shrink.Fit(regression))).Table(
                    data,
                    new() { Top = work["top"] is [var top] ? double.Parse(top) : null }
                ),
            };
        };
    }
}
