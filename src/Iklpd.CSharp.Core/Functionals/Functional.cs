namespace Iklpd.CSharp;

/// <summary>A functional F(ρ) on probability measures. Functionals add, and scale by non-negative numbers.</summary>
public sealed class Functional
{
    internal Functional(Iklpd.Functional core) => Core = core;

    internal Iklpd.Functional Core { get; }

    /// <summary>The λ of F(ρ′) ≥ F(ρ) + ∫ δF/δρ d(ρ′ − ρ) + λ·KL(ρ′‖ρ).</summary>
    public double Modulus => Core.Modulus;

    /// <summary>The functional that is 0.</summary>
    public static Functional Zero => new(Iklpd.Functional.Zero);

    /// <summary>∫ ρ log ρ, with λ = 1. On atoms that are no quadrature grid it is Σ w log w.</summary>
    public static Functional Entropy => new(FunctionalModule.entropy);

    /// <summary>The sum. Its λ is the sum of theirs.</summary>
    public static Functional operator +(Functional f, Functional g) => new(Given(f).Core + Given(g).Core);

    /// <summary>A non-negative multiple.</summary>
    public static Functional operator *(double factor, Functional f) => new(factor * Given(f).Core);

    /// <summary>A non-negative multiple.</summary>
    public static Functional operator *(Functional f, double factor) => factor * f;

    /// <summary>The NPMLE loss: the weighted mean of −log ∫ p(x|θ) dρ(θ). Its mini-batches are rows.</summary>
    public static Functional Npmle(Likelihood likelihood) => new(FunctionalModule.npmle(Given(likelihood).Core));

    /// <summary>
    /// −Σ α_j log w_j, with a count α_j for each of a measure's atoms in their order. Beside the NPMLE loss of n rows,
    /// 1/n times this counts as α_j more rows that are known to come from atom j. It needs fixed atoms.
    /// </summary>
    public static Functional PseudoCounts(IEnumerable<double> counts) =>
        new(FunctionalModule.pseudoCounts([.. Given(counts)]));

    /// <summary>∫ V dρ. Where V is +∞, a step leaves no mass.</summary>
    public static Functional Potential(Func<double[], double> v) => new(FunctionalModule.potential(Fun(v)));

    /// <summary>∫ V dρ, from V and ∇V. Flows need the gradient, and otherwise take finite differences.</summary>
    public static Functional PotentialWithGradient(Func<double[], (double Value, double[] Gradient)> v) =>
        new(FunctionalModule.potentialWithGradient(WithGradient(Given(v))));

    /// <summary>∫ V dρ, for a V on Reals. All its derivatives are exact.</summary>
    public static Functional DifferentiablePotential(Func<Real[], Real> v) =>
        new(FunctionalModule.differentiablePotential(Fun(v)));

    /// <summary>
    /// Φ(∫ φ dρ), from the features φ(θ) and a convex Φ of their integrals. All its derivatives are exact. Outside its
    /// domain, Φ may be +∞ or NaN.
    /// </summary>
    public static Functional FromMoments(Func<Real[], Real[]> features, Func<Real[], Real> phi) =>
        new(FunctionalModule.ofMoments(Fun(features), Fun(phi)));

    /// <summary>KL to a target given by its log-density, up to a constant if that is not normalised. λ = 1.</summary>
    public static Functional KlToDensity(Func<double[], double> logDensity) =>
        new(FunctionalModule.klToDensity(Fun(logDensity)));

    /// <summary>KL(ρ‖target), with λ = 1.</summary>
    public static Functional KlTo(Measure target) => new(FunctionalModule.klTo(Given(target).Core));

    /// <summary>½ ∬ kernel dρ dρ, which is convex if the kernel is conditionally positive definite.</summary>
    public static Functional Interaction(Func<double[], double[], double> kernel) =>
        new(FunctionalModule.interaction(Fun(kernel)));

    /// <summary>The same for a kernel on Reals. All its derivatives are exact.</summary>
    public static Functional DifferentiableInteraction(Func<Real[], Real[], Real> kernel) =>
        new(FunctionalModule.differentiableInteraction(Fun(kernel)));

    /// <summary>The squared maximum mean discrepancy from a target, ∬ kernel d(ρ − target)².</summary>
    public static Functional KernelDiscrepancy(Func<Real[], Real[], Real> kernel, Measure target) =>
        new(FunctionalModule.kernelDiscrepancy(Fun(kernel), Given(target).Core));

    /// <summary>∫ φ(ρ(θ)) dθ for a convex φ, from φ, φ′ and φ″.</summary>
    public static Functional InternalEnergy(
        Func<double, double> phi,
        Func<double, double> derivative,
        Func<double, double> secondDerivative
    ) => new(FunctionalModule.internalEnergy(Fun(phi), Fun(derivative), Fun(secondDerivative)));

    /// <summary>The mean of some functionals. Its mini-batches are means of a few of them.</summary>
    public static Functional Average(params IEnumerable<Functional> functionals) =>
        new(FunctionalModule.average(AllGiven(functionals).Select(f => f.Core)));

    /// <summary>Your own, with λ = 0.</summary>
    /// <param name="value">F(ρ).</param>
    /// <param name="firstVariation">δF/δρ at a measure, as a function of θ.</param>
    /// <param name="secondVariation">
    /// δ²F/δρ² at a measure, as a function of θ and θ′. It makes steps exactly second order.
    /// </param>
    public static Functional Custom(
        Func<Measure, double> value,
        Func<Measure, Func<double[], double>> firstVariation,
        Func<Measure, Func<double[], double[], double>>? secondVariation = null
    )
    {
        ArgumentNullException.ThrowIfNull(value);
        ArgumentNullException.ThrowIfNull(firstVariation);
        var at = Fun((Iklpd.Measure rho) => value(new(rho)));
        var first = Curried((Iklpd.Measure rho) => firstVariation(new(rho)), nameof(firstVariation));
        return new(
            secondVariation is null
                ? FunctionalModule.custom(at, first)
                : FunctionalModule.customWithCurvature(
                    at,
                    first,
                    Fun((Iklpd.Measure rho) => Fun(secondVariation(new(rho)), nameof(secondVariation)))
                )
        );
    }

    /// <summary>The same functional on the measures that meet some constraints. Steps on atoms obey them.</summary>
    public Functional SubjectTo(params IEnumerable<MomentConstraint> constraints) =>
        new(FunctionalModule.subjectTo(AllGiven(constraints).Select(one => one.Core), Core));

    /// <summary>The same functional, with your claim for λ.</summary>
    public Functional WithModulus(double modulus) => new(FunctionalModule.withModulus(modulus, Core));

    /// <summary>
    /// The same functional, with mini-batches from your function of a size. Their expectation must be this functional.
    /// </summary>
    public Functional WithBatches(Func<int, Random, Functional> draw)
    {
        ArgumentNullException.ThrowIfNull(draw);
        return new(FunctionalModule.withBatches(Fun((int size, Random random) => draw(size, random).Core), Core));
    }

    /// <summary>An unbiased estimate of this functional. Parts that have no mini-batches stay as they are.</summary>
    public Functional MiniBatch(int size, int seed) => new(FunctionalModule.miniBatch(size, seed, Core));

    /// <summary>F(ρ).</summary>
    public double Value(Measure measure) =>
        DataException.Translate(() => FunctionalValues.Functional.value(Core, Given(measure).Core));

    /// <summary>δF/δρ at a measure, as a function of θ. It is defined up to a constant.</summary>
    public Func<double[], double> FirstVariation(Measure measure)
    {
        var variation = DataException.Translate(() =>
            FunctionalValues.Functional.firstVariation(Core, Given(measure).Core)
        );
        return point => DataException.Translate(() => variation.Invoke(Given(point)));
    }

    /// <summary>The gradient of δF/δρ in θ. Functionals of the density, such as entropy, have none on atoms.</summary>
    public Func<double[], double[]> VariationGradient(Measure measure)
    {
        var gradient = DataException.Translate(() =>
            FunctionalValues.Functional.variationGradient(Core, Given(measure).Core)
        );
        return point => DataException.Translate(() => gradient.Invoke(Given(point)));
    }
}
