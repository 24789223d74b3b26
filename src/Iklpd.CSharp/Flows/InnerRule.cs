namespace Iklpd.CSharp;

/// <summary>When the inner loop of a flow step counts as converged. Any one rule is enough.</summary>
public sealed class InnerRule
{
    private InnerRule(Flows.InnerRule core) => Core = core;

    internal Flows.InnerRule Core { get; }

    /// <summary>The norm of the gradient in the flow's weights is at most this.</summary>
    public static InnerRule GradientNorm(double threshold) => new(Flows.InnerRule.NewGradientNorm(threshold));

    /// <summary>The norm of the gradient has had no new low for this many iterations.</summary>
    public static InnerRule Patience(int iterations) => new(Flows.InnerRule.NewPatience(iterations));

    /// <summary>The variance of η over a batch of particles is at most ε_k.</summary>
    public static InnerRule Variance(Tolerance tolerance) => new(Flows.InnerRule.NewVariance(Given(tolerance).Core));

    /// <summary>After its iterations, the step's objective is estimated to be within this of its minimum.</summary>
    public static InnerRule Excess(double tolerance) => new(Flows.InnerRule.NewExcess(tolerance));
}
