using Register = System.Numerics.Vector<double>;

namespace Iklpd.Kernels;

/// <summary>
/// What a normal row says of a coordinate that drops out of each of some Gaussians, to the null. Under one law and
/// given the other cells, that coordinate less the null is N(μ, σ²), in units of its own error. This is exact for
/// independent errors. Correlated ones also tell of the cell's own error, which then counts as part of N(μ, σ²).
/// </summary>
/// <param name="shares">Each law's posterior probability, or 0 to leave it out, in whole registers.</param>
/// <param name="nulls">The null of each coordinate, or NaN if it cannot drop out.</param>
/// <param name="staying">The chance that each is not null for this row under all laws. Empty if all are 1.</param>
internal sealed class Dropouts(
    GaussianMargins margins,
    GaussianRow row,
    double[] shares,
    double[] nulls,
    double[] staying
)
{
    /// <summary>A law counts as taking at least this share from a row's variance. Less is rounding error.</summary>
    private const double LeastShrinkage = 1e-12;

    /// <summary>Exponents are kept within this of 0, where their terms are already all or nothing.</summary>
    private const double MostExponent = 80;

    /// <summary>
    /// Each law is null in the coordinate with its chance of being idle, and otherwise drops out at the odds given
    /// times exp(−μ²/2(σ² + 1)): seldom where it is sure of an effect. This returns the posterior mass of the laws that
    /// are not null already, the mass that they lose, and the mass that the null gains.
    /// </summary>
    /// <param name="idle">In whole registers.</param>
    [MethodImpl(AggressiveOptimization)]
    public (double Whole, double Lost, double Gained) Of(int k, double odds, double[] idle)
    {
        (Register whole, Register lost, Register gained) = (Register.Zero, Register.Zero, Register.Zero);
        double stays = staying.Length > 0 ? staying[k] : 1;
        for (int v = 0; v < margins.Blocks.Length; v++)
        {
            if (!TryCell(v, k, out Register mass, out Register spread, out Register mean, out Register exponent))
                continue;
            Register own = odds * Exp(-0.5 * mean * mean / spread),
                moved =
                    mass
                    * (own + Vector.Create(1 - stays) + stays * Lanes.Read<Register>(idle)[v])
                    / (Register.One + own);
            (whole, lost, gained) = (
                whole + mass,
                lost + moved,
                gained + moved * Vector.SquareRoot(spread) * Exp(exponent)
            );
        }
        return (Vector.Sum(whole), Vector.Sum(lost), Vector.Sum(gained));
    }

    /// <summary>Adds each law's posterior probability times its log Bayes factor against a null there.</summary>
    [MethodImpl(AggressiveOptimization)]
    public void AddEvidence(int k, double weight, double[] sums)
    {
        for (int v = 0; v < margins.Blocks.Length; v++)
        {
            if (TryCell(v, k, out Register mass, out Register spread, out _, out Register exponent))
                Lanes.Write<Register>(sums)[v] -=
                    weight * mass * (exponent + 0.5 * NativeLanes.Log(new(spread)).Values);
        }
    }

    [MethodImpl(AggressiveInlining)]
    private static Register Exp(Register exponent) => Lanes.Exp(new NativeLanes(Bounded(exponent))).Values;

    [MethodImpl(AggressiveInlining)]
    private static Register Bounded(Register exponent) =>
        Vector.ClampNative(exponent, Vector.Create(-MostExponent), Vector.Create(MostExponent));

    // The mass of the laws with any spread, σ² + 1, μ, and the exponent of N(x; 0, 1)/N(x; μ, σ² + 1).
    [MethodImpl(AggressiveInlining)]
    private bool TryCell(int v, int k, out Register mass, out Register spread, out Register mean, out Register exponent)
    {
        (mass, spread, mean, exponent) = (Lanes.Read<Register>(shares)[v], default, default, default);
        if (mass == Register.Zero || double.IsNaN(nulls[k]))
            return false;
        double inverse = row.Inverses[k],
            x = Math.Clamp((row.X[k] - nulls[k]) * inverse, -1e100, 1e100);
        Register sd = margins.Blocks[v][2 * k + 1];
        Vector<long> counts = Vector.GreaterThan(sd, Register.Zero) & Vector.GreaterThan(mass, Register.Zero);
        Register z = Vector.ConditionalSelect(
                counts,
                (Vector.Create(row.X[k]) - margins.Blocks[v][2 * k]) * inverse,
                default
            ),
            share = Vector.ConditionalSelect(counts, sd * inverse, default);
        mass = Vector.ConditionalSelect(counts, mass, default);
        // From the posterior's variance σ²/(σ² + 1).
        spread = Register.One / Vector.MaxNative(Register.One - share * share, Vector.Create(LeastShrinkage));
        mean = Vector.Create(x) - z * spread;
        exponent = Bounded(0.5 * (z * z * spread - Vector.Create(x * x)));
        return true;
    }
}
