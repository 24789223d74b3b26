namespace Iklpd.CSharp;

/// <summary>The step sizes τ_1, τ_2, …</summary>
public sealed class Schedule
{
    internal Schedule(Iklpd.Schedule core) => Core = core;

    internal Iklpd.Schedule Core { get; }

    /// <summary>The same τ for every step.</summary>
    public static Schedule Constant(double tau) => new(ScheduleModule.constant(tau));

    /// <summary>first·ratio^(k−1). It levels off at 1e12 and 1e-12.</summary>
    public static Schedule Geometric(double first, double ratio) => new(ScheduleModule.geometric(first, ratio));

    /// <summary>first/√k.</summary>
    public static Schedule InverseSqrt(double first) => new(ScheduleModule.inverseSqrt(first));

    /// <summary>2/(λ(k+1)), for a functional of modulus λ &gt; 0.</summary>
    public static Schedule StronglyConvex(double modulus) => new(ScheduleModule.stronglyConvex(modulus));

    /// <summary>τ_k from k = 1, 2, …</summary>
    public static Schedule Custom(Func<int, double> stepSize) => new(ScheduleModule.custom(Fun(stepSize)));

    /// <summary>τ_k, for k from 1.</summary>
    public double At(int k) => Core.At(k);
}
