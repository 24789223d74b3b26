namespace Iklpd.CSharp;

/// <summary>What a gap is worth.</summary>
public enum GapKind
{
    /// <summary>The true gap is at most this.</summary>
    Bound,

    /// <summary>The worst case that a search found. The true gap may be larger.</summary>
    Estimate,
}

/// <summary>What a step says about its result. For a flow, the figures are Monte Carlo estimates.</summary>
public sealed class Report
{
    /// <summary>The report of a step of your own.</summary>
    /// <param name="value">F(ρ_k).</param>
    /// <param name="gap">How far F can be above its minimum, if the step can tell.</param>
    /// <param name="gapKind">Whether that gap is proved.</param>
    /// <param name="solved">Whether the step's own solver converged.</param>
    public Report(double value, double? gap = null, GapKind gapKind = GapKind.Estimate, bool solved = true)
        : this(ReportModule.create(value, gap is { } size ? new(ToCore(size, gapKind)) : null, solved)) { }

    internal Report(Iklpd.Report core) => Core = core;

    internal Iklpd.Report Core { get; }

    /// <summary>F(ρ_k).</summary>
    public double Value => Core.Value;

    /// <summary>How far F can be above its minimum; null if the step has no way to tell.</summary>
    public double? Gap => Core.Gap?.Value.Value;

    /// <summary>Whether <see cref="Gap"/> is proved.</summary>
    public GapKind GapKind => Core.Gap?.Value.IsBound == true ? GapKind.Bound : GapKind.Estimate;

    /// <summary>The variance of δF/δρ(ρ_k) under ρ_k, which is 0 at an optimum.</summary>
    public double VariationVariance => Core.VariationVariance;

    /// <summary>max η − min η for η = δF/δρ(ρ_k) + log(ρ_k/ρ_(k−1))/τ, which is constant after an exact step.</summary>
    public double ResidualOscillation => Core.Residual.Oscillation;

    /// <summary>The variance of η under ρ_(k−1); for a flow, under ρ_k.</summary>
    public double ResidualVariance => Core.Residual.Variance;

    /// <summary>The iterations of the step's own solver.</summary>
    public int InnerIterations => Core.InnerIterations;

    /// <summary>Whether the step's own solver converged.</summary>
    public bool Solved => Core.Solved;

    /// <summary>For each constraint, in order, its λ in the Lagrangian F + Σ λ(∫ g dρ − bound).</summary>
    public ImmutableArray<double> Multipliers => Core.Multipliers;

    /// <summary>Why further steps would gain nothing, if the step can tell. A run then ends as stalled.</summary>
    public string? Obstacle => Core.Obstacle?.Value;

    /// <summary>Adds the variance of δF/δρ(ρ_k), from its values at the atoms of ρ_k and their weights.</summary>
    public Report WithVariation(IEnumerable<double> weights, IEnumerable<double> variation) =>
        new(ReportModule.withVariation([.. Given(weights)], [.. Given(variation)], Core));

    /// <summary>Adds the residual, from η at the atoms of ρ_(k−1) and their weights.</summary>
    public Report WithResidual(IEnumerable<double> weights, IEnumerable<double> eta) =>
        new(ReportModule.withResidual(ResidualModule.ofValues([.. Given(weights)], [.. Given(eta)]), Core));

    /// <summary>Adds the iterations of the step's own solver.</summary>
    public Report WithIterations(int iterations) => new(ReportModule.withIterations(iterations, Core));

    /// <summary>Says that the step took this τ, in place of the one that it was asked for.</summary>
    public Report WithStepSize(double tau) => new(ReportModule.withStepSize(tau, Core));

    private static Gap ToCore(double size, GapKind kind) =>
        kind == GapKind.Bound ? Iklpd.Gap.NewBound(size) : Iklpd.Gap.NewEstimate(size);
}

/// <summary>ρ_k, with the step that made it.</summary>
/// <typeparam name="T"><see cref="CSharp.Measure"/>, <c>Flow</c>, or a type of your own.</typeparam>
public sealed class Iterate<T>
    where T : class
{
    internal Iterate(Iklpd.Iterate<object> core) => Core = core;

    internal Iklpd.Iterate<object> Core { get; }

    /// <summary>k, from 1.</summary>
    public int Index => Core.Index;

    /// <summary>τ_k.</summary>
    public double StepSize => Core.StepSize;

    /// <summary>ρ_k.</summary>
    public T Measure => (T)Core.Measure;

    /// <summary>What the step says about it.</summary>
    public Report Report => new(Core.Report);

    internal static Iterate<T> Of<TCore>(Iklpd.Iterate<TCore> core, Func<TCore, T> wrap) =>
        new(core.WithMeasure<object>(wrap(core.Measure)));

    /// <inheritdoc/>
    public override string ToString() => Core.ToString();
}
