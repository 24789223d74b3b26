using Bounds = Iklpd.Theorem;

namespace Iklpd.CSharp;

/// <summary>
/// The bounds of Yao, Huang and Yang. initialKl is KL(ρ*‖ρ_0), totalTime is τ_1 + … + τ_k, and the modulus is
/// <see cref="Functional.Modulus"/>; pass half of it for the weaker forms that the paper prints.
/// </summary>
public static class Theorem
{
    /// <summary>Theorem 1 for λ &gt; 0: KL(ρ*‖ρ_t) along the gradient flow.</summary>
    public static double FlowKl(double modulus, double time, double initialKl) =>
        Bounds.flowKl(modulus, time, initialKl);

    /// <summary>Theorems 1 and 2 for λ = 0: F − min F at the time average, and at the best iterate.</summary>
    public static double Excess(double totalTime, double initialKl) => Bounds.excess(totalTime, initialKl);

    /// <summary>Theorem 2 for λ &gt; 0: KL(ρ*‖ρ_k) after exact steps of the given sizes.</summary>
    public static double ExactKl(double modulus, IEnumerable<double> stepSizes, double initialKl) =>
        Bounds.exactKl(modulus, Given(stepSizes), initialKl);

    /// <summary>Theorem 3: min F(ρ_l) − min F, through any ρ with the given KL(ρ‖ρ_0) and W1(ρ, ρ*).</summary>
    public static double SingularExcess(double lipschitz, double totalTime, double kl, double wasserstein1) =>
        Bounds.singularExcess(lipschitz, totalTime, kl, wasserstein1);

    /// <summary>Theorem 3 for a discrete ρ* within a radius of the origin, and ρ_0 = N(0, β²I).</summary>
    public static double DiscreteExcess(
        int dimension,
        double radius,
        double beta,
        double lipschitz,
        double totalTime
    ) => Bounds.discreteExcess(dimension, radius, beta, lipschitz, totalTime);

    /// <summary>
    /// Theorem 3 for a ρ* with a density on a hyperplane through the origin, whose KL to N(0, β²I) there is planeKl.
    /// </summary>
    public static double HyperplaneExcess(
        int codimension,
        double planeKl,
        double beta,
        double lipschitz,
        double totalTime
    ) => Bounds.hyperplaneExcess(codimension, planeKl, beta, lipschitz, totalTime);

    /// <summary>The recursion behind Theorem 4: KL(ρ*‖ρ_k) after a step whose η has this oscillation.</summary>
    public static double InexactStepKl(double modulus, double tau, double oscillation, double previousKl) =>
        Bounds.inexactStepKl(modulus, tau, oscillation, previousKl);

    /// <summary>Theorem 4(1): KL(ρ*‖ρ_k) for oscillations of at most scale·ratio^k and a constant τ.</summary>
    public static double GeometricErrorKl(
        double modulus,
        double tau,
        double scale,
        double ratio,
        int steps,
        double initialKl
    ) => Bounds.geometricErrorKl(modulus, tau, scale, ratio, steps, initialKl);

    /// <summary>Theorem 4(2): KL(ρ*‖ρ_k) for oscillations of at most scale·k^(−power) and a constant τ.</summary>
    public static double PolynomialErrorKl(
        double modulus,
        double tau,
        double scale,
        double power,
        int steps,
        double initialKl
    ) => Bounds.polynomialErrorKl(modulus, tau, scale, power, steps, initialKl);

    /// <summary>
    /// Theorem 5(1): the least E F(ρ_l) − min F over l &lt; k, for any k step sizes. secondMoment is E L(ξ)².
    /// </summary>
    public static double StochasticExcess(double secondMoment, IEnumerable<double> stepSizes, double initialKl) =>
        Bounds.stochasticExcess(secondMoment, Given(stepSizes), initialKl);

    /// <summary>Theorem 5(2): the same for λ &gt; 0 and <see cref="Schedule.StronglyConvex"/>.</summary>
    public static double StochasticStronglyConvexExcess(
        double secondMoment,
        double modulus,
        int steps,
        double initialKl
    ) => Bounds.stochasticStronglyConvexExcess(secondMoment, modulus, steps, initialKl);

    /// <summary>Lemma A1: F(ρ_k) − F(ρ) for an exact step from previous to next, and any other ρ.</summary>
    public static double OneStep(
        Divergence divergence,
        double modulus,
        double tau,
        Measure previous,
        Measure next,
        Measure other
    ) =>
        Bounds.oneStep(Given(divergence).Core, modulus, tau, Given(previous).Core, Given(next).Core, Given(other).Core);

    /// <summary>Lemma A2: KL(ρ* ∗ N(0, σ²I)‖N(0, β²I)), for a discrete ρ* within a radius of the origin.</summary>
    public static double SmoothedKl(int dimension, double radius, double beta, double sigma) =>
        Bounds.smoothedKl(dimension, radius, beta, sigma);
}
