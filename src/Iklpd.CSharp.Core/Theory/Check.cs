using Microsoft.FSharp.Core;

namespace Iklpd.CSharp;

/// <summary>Measures at which a law fails by more than rounding.</summary>
public sealed class Counterexample
{
    private readonly Iklpd.Counterexample core;

    internal Counterexample(Iklpd.Counterexample core) => this.core = core;

    /// <summary>The law in words, with the measures called a, b and c.</summary>
    public string Law => core.Law;

    /// <summary>The measures at which the inequality fails.</summary>
    public ImmutableArray<Measure> Measures => [.. core.Measures.Select(measure => new Measure(measure))];

    /// <summary>The left side of the law.</summary>
    public double Left => core.Left;

    /// <summary>The right side of the inequality.</summary>
    public double Right => core.Right;

    /// <inheritdoc/>
    public override string ToString() => core.ToString();
}

/// <summary>A step found that its functional is not convex, or has a wrong first variation.</summary>
public sealed class CounterexampleException : ArgumentException
{
    internal CounterexampleException(Iklpd.CounterexampleException cause)
        : base(cause.Message) => Counterexample = new(cause.Counterexample);

    /// <summary>The measures that show it.</summary>
    public Counterexample Counterexample { get; }
}

/// <summary>
/// Searches for counterexamples among seeded random measures on the atoms of a given one. Null means that 300 cases
/// found nothing, which is evidence and no proof.
/// </summary>
public static class Check
{
    /// <summary>The first variation, then convexity with the claimed λ.</summary>
    public static Counterexample? Functional(Functional functional, Measure like, int seed = 0) =>
        Found(Iklpd.Check.functional(seed, Given(like).Core, Given(functional).Core));

    /// <summary>Convexity with the functional's own λ, from values alone.</summary>
    public static Counterexample? Convexity(Functional functional, Measure like, int seed = 0) =>
        Found(Iklpd.Check.convexity(seed, Given(like).Core, Given(functional).Core));

    /// <summary>The first variation against finite differences of the value.</summary>
    public static Counterexample? FirstVariation(Functional functional, Measure like, int seed = 0) =>
        Found(Iklpd.Check.firstVariation(seed, Given(like).Core, Given(functional).Core));

    /// <summary>Checks the divergence's generator as a functional, then the three-point identity.</summary>
    public static Counterexample? Divergence(Divergence divergence, Measure like, int seed = 0) =>
        Found(Iklpd.Check.divergence(seed, Given(like).Core, Given(divergence).Core));

    /// <summary>
    /// The three-point identity, which tells whether a function of two measures can be a Bregman divergence.
    /// </summary>
    public static Counterexample? ThreePoint(Func<Measure, Measure, double> discrepancy, Measure like, int seed = 0)
    {
        ArgumentNullException.ThrowIfNull(discrepancy);
        return Found(
            Iklpd.Check.threePoint(
                seed,
                Given(like).Core,
                Fun((Iklpd.Measure a, Iklpd.Measure b) => discrepancy(new(a), new(b)))
            )
        );
    }

    /// <summary>Lemma A1 on real proximal steps, with τ from 0.01 to 100 and the functional's own λ.</summary>
    public static Counterexample? OneStep(Functional functional, Divergence divergence, Measure like, int seed = 0) =>
        Found(Iklpd.Check.oneStep(seed, Given(like).Core, Given(divergence).Core, Given(functional).Core));

    private static Counterexample? Found(FSharpOption<Iklpd.Counterexample>? found) =>
        found is null ? null : new(found.Value);
}
