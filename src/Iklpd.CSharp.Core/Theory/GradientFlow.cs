namespace Iklpd.CSharp;

/// <summary>The gradient flow at one time.</summary>
public sealed class GradientFlowState
{
    internal GradientFlowState(Iklpd.GradientFlowState core) => (Time, Measure, Average) = (core.Time, new(core.Measure), new(core.Average));

    /// <summary>t.</summary>
    public double Time { get; }

    /// <summary>ρ_t.</summary>
    public Measure Measure { get; }

    /// <summary>(1/t) ∫ ρ_s ds from 0 to t.</summary>
    public Measure Average { get; }
}

/// <summary>The KL (Fisher–Rao) gradient flow, which the steps discretise.</summary>
public static class GradientFlow
{
    /// <summary>
    /// The flow at each of some ascending times, lazily. The tolerance is for each step of the integrator.
    /// </summary>
    public static IEnumerable<GradientFlowState> Solve(Functional functional, Measure start, IEnumerable<double> times, double tolerance = 1e-9) =>
        Lazily(Iklpd.GradientFlow.solve(tolerance, Given(functional).Core, Given(times), Given(start).Core), state => new GradientFlowState(state));
}
