namespace Iklpd.CSharp;

/// <summary>The gradient flow at one time.</summary>
/// <param name="Time">t.</param>
/// <param name="Measure">ρ_t.</param>
/// <param name="Average">(1/t) ∫ ρ_s ds from 0 to t.</param>
public sealed record GradientFlowState(double Time, Measure Measure, Measure Average);

/// <summary>The KL (Fisher–Rao) gradient flow, which the steps discretise.</summary>
public static class GradientFlow
{
    /// <summary>
    /// The flow at each of some ascending times, lazily. The tolerance is for each step of the integrator.
    /// </summary>
    public static IEnumerable<GradientFlowState> Solve(
        Functional functional,
        Measure start,
        IEnumerable<double> times,
        double tolerance = 1e-9
    ) =>
        Lazily(
            Iklpd.GradientFlow.solve(tolerance, Given(functional).Core, Given(times), Given(start).Core),
            state => new GradientFlowState(state.Time, new(state.Measure), new(state.Average))
        );
}
