namespace Iklpd.CSharp;

/// <summary>
/// Standard errors from what tables often have in their place. NaN stands for a missing value, and comes out where a row
/// says nothing about its error, such as an estimate of 0 with a p-value of 1.
/// </summary>
public static class StandardErrors
{
    /// <summary>|x/t|, for a t or z statistic that tests θ = 0.</summary>
    public static double[] FromStatistic(double[] x, double[] t) => DataException.Translate(() => Iklpd.StandardErrors.ofStatistic(Given(x), Given(t)));

    /// <summary>From the two-sided p-value of a test of θ = 0: a t-test if there are degrees of freedom, and otherwise a z-test.</summary>
    public static double[] FromPValue(double[] x, double[] p, PerRow? df = null) =>
        DataException.Translate(() => Iklpd.StandardErrors.ofPValue((df ?? double.PositiveInfinity).Core, Given(x), Given(p)));

    /// <summary>From a symmetric confidence interval: Student's if there are degrees of freedom. For a ratio, pass the logarithms of its ends.</summary>
    public static double[] FromInterval(double[] lower, double[] upper, double level = 0.95, PerRow? df = null) =>
        DataException.Translate(() => Iklpd.StandardErrors.ofInterval((df ?? double.PositiveInfinity).Core, level, Given(lower), Given(upper)));
}
