namespace Iklpd.CSharp;

/// <summary>Ways to compare a measure with a reference. Their atoms may differ.</summary>
public static class Discrepancy
{
    /// <summary>KL(measure‖reference).</summary>
    public static double Kl(Measure measure, Measure reference) =>
        Iklpd.Discrepancy.kl(Given(measure).Core, Given(reference).Core);

    /// <summary>∫ (dρ/dρ′ − 1)² dρ′.</summary>
    public static double ChiSquared(Measure measure, Measure reference) =>
        Iklpd.Discrepancy.chiSquared(Given(measure).Core, Given(reference).Core);

    /// <summary>log(∫ ρ^α ρ′^(1−α))/(α − 1), and KL at α = 1.</summary>
    public static double Renyi(double alpha, Measure measure, Measure reference) =>
        Iklpd.Discrepancy.renyi(alpha, Given(measure).Core, Given(reference).Core);

    /// <summary>Half the L1 distance.</summary>
    public static double TotalVariation(Measure measure, Measure reference) =>
        Iklpd.Discrepancy.totalVariation(Given(measure).Core, Given(reference).Core);

    /// <summary>
    /// The exact 1-Wasserstein distance. In more than one dimension, for up to 25 million pairs of atoms.
    /// </summary>
    public static double Wasserstein1(Measure measure, Measure reference) =>
        Iklpd.Discrepancy.wasserstein1(Given(measure).Core, Given(reference).Core);
}
