namespace Iklpd.Kernels;

/// <summary>
/// The log-density of a regression's row, from two numbers a and b of its own and its linear predictor η. It is 0 for a
/// = b = 0.
/// </summary>
internal interface IResponse<V>
    where V : struct, ILanes<V>
{
    static abstract V Log(V a, V b, V eta);

    /// <summary>The first derivative in η, and minus the second.</summary>
    static abstract V Score(V a, V b, V eta, out V information);

    /// <summary>
    /// The most that the real part gains when η, between two values, has an imaginary part of up to y.
    /// </summary>
    static abstract V Lift(V b, V low, V high, double y, double halfSineSquared);
}

/// <summary>a is the observation, and b its precision.</summary>
internal readonly struct NormalResponse<V> : IResponse<V>
    where V : struct, ILanes<V>
{
    [MethodImpl(AggressiveInlining)]
    public static V Log(V a, V b, V eta) => -0.5 * b * (a - eta) * (a - eta);

    [MethodImpl(AggressiveInlining)]
    public static V Score(V a, V b, V eta, out V information) => (information = b) * (a - eta);

    [MethodImpl(AggressiveInlining)]
    public static V Lift(V b, V low, V high, double y, double halfSineSquared) => b * (0.5 * y * y);
}

/// <summary>a is the count, and b·exp η its mean.</summary>
internal readonly struct PoissonResponse<V> : IResponse<V>
    where V : struct, ILanes<V>
{
    /// <summary>A mean of e^this leaves no density, and its square is still finite.</summary>
    private const double MostLogMean = 200;

    [MethodImpl(AggressiveInlining)]
    public static V Log(V a, V b, V eta) => a * (eta + 1) - Mean(b, eta);

    [MethodImpl(AggressiveInlining)]
    public static V Score(V a, V b, V eta, out V information) => a - (information = Mean(b, eta));

    // The mean is multiplied by cos y.
    [MethodImpl(AggressiveInlining)]
    public static V Lift(V b, V low, V high, double y, double halfSineSquared) => 2 * halfSineSquared * Mean(b, high);

    [MethodImpl(AggressiveInlining)]
    private static V Mean(V b, V eta) => b * Exp(V.Min(eta, MostLogMean));
}

/// <summary>a successes in b trials, with log-odds η.</summary>
internal readonly struct BinomialResponse<V> : IResponse<V>
    where V : struct, ILanes<V>
{
    [MethodImpl(AggressiveInlining)]
    public static V Log(V a, V b, V eta) =>
        a * V.Min(eta, default) - (b - a) * V.Max(eta, default) - b * V.Log(1 + Odds(eta));

    [MethodImpl(AggressiveInlining)]
    public static V Score(V a, V b, V eta, out V information)
    {
        V odds = Odds(eta),
            larger = 1 / (1 + odds),
            fewer = b * odds * larger;
        information = fewer * larger;
        // Each side from the smaller of the two probabilities, which keeps its digits.
        return V.WhereGreater(eta, default, a - b + fewer) + V.WhereGreater(double.Epsilon, eta, a - fewer);
    }

    // |1 + e^(η + iy)|² = (1 + e^η)²(1 − 4pq sin²(y/2)), and pq is largest nearest to η = 0. At its pole, no bound
    // holds.
    [MethodImpl(AggressiveInlining)]
    public static V Lift(V b, V low, V high, double y, double halfSineSquared)
    {
        V odds = Odds(Clamp(default, low, high)),
            share = 4 * halfSineSquared * odds / ((1 + odds) * (1 + odds));
        return 0.5 * b * share / V.Max(1 - share, 1e-100);
    }

    // Of the rarer outcome.
    [MethodImpl(AggressiveInlining)]
    private static V Odds(V eta) => Exp(V.Min(eta, default(V) - eta));
}
