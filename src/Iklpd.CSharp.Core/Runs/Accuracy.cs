namespace Iklpd.CSharp;

/// <summary>The tolerances ε_1, ε_2, … of inexact steps.</summary>
public sealed class Tolerance
{
    internal Tolerance(Iklpd.Tolerance core) => Core = core;

    internal Iklpd.Tolerance Core { get; }

    /// <summary>scale·ratio^k.</summary>
    public static Tolerance Geometric(double scale, double ratio) => new(ToleranceModule.geometric(scale, ratio));

    /// <summary>scale·k^(−power).</summary>
    public static Tolerance Polynomial(double scale, double power) => new(ToleranceModule.polynomial(scale, power));

    /// <summary>ε_k from k = 1, 2, …</summary>
    public static Tolerance Custom(Func<int, double> at) => new(ToleranceModule.custom(Fun(at)));

    /// <summary>ε_k, for k from 1.</summary>
    public double At(int k) => Core.At(k);
}

/// <summary>When an inexact step may stop.</summary>
public sealed class Accuracy
{
    private Accuracy(Iklpd.Accuracy core) => Core = core;

    internal Iklpd.Accuracy Core { get; }

    /// <summary>The oscillation of η is at most ε_k, as Theorem 4 assumes.</summary>
    public static Accuracy Oscillation(Tolerance tolerance) =>
        new(Iklpd.Accuracy.NewOscillation(Given(tolerance).Core));

    /// <summary>The variance of η under ρ_(k−1) is at most ε_k.</summary>
    public static Accuracy Variance(Tolerance tolerance) => new(Iklpd.Accuracy.NewVariance(Given(tolerance).Core));
}
