namespace Iklpd.Kernels;

/// <summary>
/// A vector of sums over rows. The formulas use r_i(θ) = exp ℓ_i(θ)/f_i and D(θ) = Σ a_i r_i(θ).
/// </summary>
internal abstract class RowSum
{
    public abstract int Length { get; }

    /// <summary>Roughly the exponentials per row. It decides whether threads are worth starting.</summary>
    public abstract long Cost { get; }

    /// <summary>Independent sums that between them evaluate the density wherever this one does.</summary>
    public virtual RowSum[] Rehearsals(int parameters) => [];

    public abstract void Add(Workspace work, Span<double> total);
}
