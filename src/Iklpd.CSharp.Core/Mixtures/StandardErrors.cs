using System.Collections;
using static Iklpd.CSharp.ColumnInput;

namespace Iklpd.CSharp;

/// <summary>
/// Standard errors from what tables often have in their place. NaN comes out where a value is missing, or where a row
/// says nothing about its error, such as an estimate of 0 with a p-value of 1.
/// </summary>
/// <remarks>Columns and degrees of freedom are given as they are to a <see cref="Likelihood"/>.</remarks>
public static class StandardErrors
{
    /// <summary>|x/t|, for a t or z statistic that tests θ = 0.</summary>
    public static double[] FromStatistic(IEnumerable x, IEnumerable t) =>
        DataException.Translate(() => Iklpd.StandardErrors.ofStatistic(Numbers(x), Numbers(t)));

    /// <inheritdoc cref="FromStatistic(IEnumerable, IEnumerable)"/>
    public static double[] FromStatistic(double[] x, double[] t) => FromStatistic((IEnumerable)x, t);

    /// <summary>
    /// From the two-sided p-value of a test of θ = 0: a t-test if there are degrees of freedom, and otherwise a z-test.
    /// </summary>
    public static double[] FromPValue(IEnumerable x, IEnumerable p, object? df = null) =>
        DataException.Translate(() => Iklpd.StandardErrors.ofPValue(Degrees(df), Numbers(x), Numbers(p)));

    /// <inheritdoc cref="FromPValue(IEnumerable, IEnumerable, object)"/>
    public static double[] FromPValue(double[] x, double[] p, object? df = null) => FromPValue((IEnumerable)x, p, df);

    /// <summary>
    /// From a symmetric confidence interval, which is Student's if there are degrees of freedom. For a ratio, pass the
    /// logarithms of its ends.
    /// </summary>
    public static double[] FromInterval(IEnumerable lower, IEnumerable upper, double level = 0.95, object? df = null) =>
        DataException.Translate(() =>
            Iklpd.StandardErrors.ofInterval(Degrees(df), level, Numbers(lower), Numbers(upper))
        );

    /// <inheritdoc cref="FromInterval(IEnumerable, IEnumerable, double, object)"/>
    public static double[] FromInterval(double[] lower, double[] upper, double level = 0.95, object? df = null) =>
        FromInterval((IEnumerable)lower, upper, level, df);

    private static Iklpd.PerRow Degrees(object? df) => Known(df ?? double.PositiveInfinity, nameof(df));
}
