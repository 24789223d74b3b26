using Register = System.Numerics.Vector<double>;

namespace Iklpd.Kernels;

/// <summary>The posterior mean and sd of each coordinate, under each of some Gaussians.</summary>
internal readonly struct GaussianMargins(Register[][] blocks)
{
    /// <summary>A law counts as taking at least this share from a row's variance. Less is rounding error.</summary>
    private const double LeastShrinkage = 1e-12;

    /// <summary>Exponents are kept within this of 0, where their terms are already all or nothing.</summary>
    private const double MostExponent = 80;

    /// <summary>The square of half an error, within which an effect cannot be told from the null.</summary>
    private const double Blur = 0.25;

    [MethodImpl(AggressiveInlining)]
    public (double Mean, double Sd) Of(int law, int coordinate)
    {
        var values = MemoryMarshal.Cast<Register, double>(blocks[(uint)law / Register.Count].AsSpan(2 * coordinate, 2));
        return (values[law & (Register.Count - 1)], values[Register.Count + (law & (Register.Count - 1))]);
    }

    /// <summary>
    /// Under one law and given the other cells, a coordinate less the null is N(μ, σ²), in units of its own error. Let
    /// it be null instead, at the odds given times σ/√(σ² + 1)·exp(−μ²/2(σ² + ¼)): seldom where the law is sure of it.
    /// This returns the posterior mass that the laws then lose, and the mass that the null gains. That is exact for
    /// independent errors. Correlated ones also tell of the cell's own error, which then counts as part of N(μ, σ²).
    /// </summary>
    /// <param name="shares">Each law's posterior probability, or 0 to leave it out, in whole registers.</param>
    [MethodImpl(AggressiveOptimization)]
    public (double Lost, double Gained) Dropout(GaussianRow row, double[] shares, int k, double nullValue, double odds)
    {
        ReadOnlySpan<Register> masses = Lanes.Read<Register>(shares);
        (Register lost, Register gained) = (Register.Zero, Register.Zero);
        double inverse = row.Inverses[k],
            x = Math.Clamp((row.X[k] - nullValue) * inverse, -1e100, 1e100);
        for (int v = 0; v < blocks.Length; v++)
        {
            if (masses[v] == Register.Zero)
                continue;
            Register sd = blocks[v][2 * k + 1],
                z = (Vector.Create(row.X[k]) - blocks[v][2 * k]) * inverse;
            // σ² + 1, from the posterior's variance σ²/(σ² + 1).
            Register spread =
                    Register.One
                    / Vector.MaxNative(Register.One - sd * inverse * (sd * inverse), Vector.Create(LeastShrinkage)),
                mean = Vector.Create(x) - z * spread;
            // σ/√(σ² + 1), but a missing cell has no error to compare with.
            Register doubt = inverse > 0 ? sd * inverse : Register.One,
                own = odds * doubt * Exp(-0.5 * mean * mean / (spread - Vector.Create(1 - Blur))),
                moved = masses[v] * own / (Register.One + own);
            Vector<long> counts = Vector.GreaterThan(sd, Register.Zero) & Vector.GreaterThan(moved, Register.Zero);
            // The Bayes factor is N(x; 0, 1)/N(x; μ, σ² + 1).
            Register factor = Vector.SquareRoot(spread) * Exp(0.5 * (z * z * spread - Vector.Create(x * x)));
            lost += Vector.ConditionalSelect(counts, moved, Register.Zero);
            gained += Vector.ConditionalSelect(counts, moved * factor, Register.Zero);
        }
        return (Vector.Sum(lost), Vector.Sum(gained));
    }

    [MethodImpl(AggressiveInlining)]
    private static Register Exp(Register exponent) =>
        Lanes
            .Exp(
                new NativeLanes(Vector.ClampNative(exponent, Vector.Create(-MostExponent), Vector.Create(MostExponent)))
            )
            .Values;
}
