namespace Iklpd.CSharp;

/// <summary>The Bregman divergence D(ρ, ρ′) = Φ(ρ) − Φ(ρ′) − ∫ δΦ/δρ(ρ′) d(ρ − ρ′) of a convex generator Φ.</summary>
public sealed class Divergence
{
    private Divergence(Iklpd.Divergence core) => Core = core;

    internal Iklpd.Divergence Core { get; }

    /// <summary>∫ ρ log(ρ/ρ′).</summary>
    public static Divergence Kl => new(DivergenceModule.kl);

    /// <summary>∫ (ρ − ρ′)². Its steps can empty an atom and fill it again.</summary>
    public static Divergence SquaredL2 => new(DivergenceModule.squaredL2);

    /// <summary>∫ ρ/ρ′ − log(ρ/ρ′) − 1. Every atom must have mass.</summary>
    public static Divergence ItakuraSaito => new(DivergenceModule.itakuraSaito);

    /// <summary>Φ.</summary>
    public Functional Generator => new(Core.Generator);

    /// <summary>Like KL for densities far above β, and like L2 far below.</summary>
    public static Divergence Hyperbolic(double beta) => new(DivergenceModule.hyperbolic(beta));

    /// <summary>Your own. For Φ = ∫ φ(ρ(θ)) dθ, use <see cref="Functional.InternalEnergy"/>.</summary>
    public static Divergence FromGenerator(Functional generator) =>
        new(DivergenceModule.ofGenerator(Given(generator).Core));

    /// <summary>D(measure, reference).</summary>
    public double Value(Measure measure, Measure reference) =>
        DivergenceModule.value(Core, Given(measure).Core, Given(reference).Core);
}
