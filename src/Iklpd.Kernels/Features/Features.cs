namespace Iklpd.Kernels;

/// <summary>
/// A density written as ℓ_i(θ) = offset_i + φ_i·ψ(θ), with 1 as the first entry of φ_i. The ℓ of many rows and points
/// are then one matrix product, and the moments Σ a_i r_i φ_i, which give D and its gradient, are another.
/// The terms of φ·ψ cancel, so this form is less exact than the density's own.
/// </summary>
internal abstract class Features(int count)
{
    public int Count => count;

    /// <summary>Writes φ_i and returns the offset.</summary>
    public abstract double OfRow(Tile tile, int row, Span<double> phi);

    public abstract void OfPoint(ReadOnlySpan<double> point, Span<double> psi);

    /// <summary>Σ s_i ∇ℓ_i in t, from the moments Σ s_i φ_i.</summary>
    public abstract void Score(ReadOnlySpan<double> psi, ReadOnlySpan<double> moments, Span<double> result);

    /// <summary>The precisions of <see cref="PointSums"/>.</summary>
    public abstract void Precision(ReadOnlySpan<double> psi, ReadOnlySpan<double> moments, Span<double> result);

    /// <summary>Adds Σ s_i ∇²ℓ_i to a lower triangle.</summary>
    public abstract void AddCurvature(ReadOnlySpan<double> psi, ReadOnlySpan<double> moments, Span<double> matrix);
}
