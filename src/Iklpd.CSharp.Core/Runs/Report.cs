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
    private readonly Iklpd.Report core;

    internal Report(Iklpd.Report core) => this.core = core;

    /// <summary>F(ρ_k).</summary>
    public double Value => core.Value;

    /// <summary>How far F can be above its minimum; null if the step has no way to tell.</summary>
    public double? Gap => core.Gap?.Value.Value;

    /// <summary>Whether <see cref="Gap"/> is proved.</summary>
    public GapKind GapKind => core.Gap?.Value.IsBound == true ? GapKind.Bound : GapKind.Estimate;

    /// <summary>The variance of δF/δρ(ρ_k) under ρ_k, which is 0 at an optimum.</summary>
    public double VariationVariance => core.VariationVariance;

    /// <summary>max η − min η for η = δF/δρ(ρ_k) + log(ρ_k/ρ_(k−1))/τ, which is constant after an exact step.</summary>
    public double ResidualOscillation => core.Residual.Oscillation;

    /// <summary>The variance of η under ρ_(k−1); for a flow, under ρ_k.</summary>
    public double ResidualVariance => core.Residual.Variance;

    /// <summary>The iterations of the step's own solver.</summary>
    public int InnerIterations => core.InnerIterations;

    /// <summary>Whether that solver converged.</summary>
    public bool Solved => core.Solved;
}

/// <summary>ρ_k, with the step that made it.</summary>
/// <typeparam name="T"><see cref="CSharp.Measure"/> or <c>Flow</c>.</typeparam>
public sealed class Iterate<T> where T : class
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
