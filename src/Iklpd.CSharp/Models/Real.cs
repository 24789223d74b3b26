using CoreReal = Iklpd.Flows.Real;

namespace Iklpd.CSharp;

/// <summary>A number that carries its gradient in a model's parameters. A double converts to a constant.</summary>
public readonly struct Real
{
    internal Real(CoreReal core) => Core = core;

    internal CoreReal Core { get; }

    /// <summary>The number alone. What is computed from it has no gradient.</summary>
    public double Value => Core.Value;

    /// <summary>A constant.</summary>
    public static implicit operator Real(double value) => new(new CoreReal(value));

    /// <summary>The negative.</summary>
    public static Real operator -(Real x) => new(-x.Core);

    /// <summary>The sum.</summary>
    public static Real operator +(Real x, Real y) => new(x.Core + y.Core);

    /// <summary>The difference.</summary>
    public static Real operator -(Real x, Real y) => new(x.Core - y.Core);

    /// <summary>The product.</summary>
    public static Real operator *(Real x, Real y) => new(x.Core * y.Core);

    /// <summary>The quotient.</summary>
    public static Real operator /(Real x, Real y) => new(x.Core / y.Core);

    /// <summary>Compares the values.</summary>
    public static bool operator <(Real x, Real y) => x.Value < y.Value;

    /// <summary>Compares the values.</summary>
    public static bool operator >(Real x, Real y) => x.Value > y.Value;

    /// <summary>Compares the values.</summary>
    public static bool operator <=(Real x, Real y) => x.Value <= y.Value;

    /// <summary>Compares the values.</summary>
    public static bool operator >=(Real x, Real y) => x.Value >= y.Value;

    /// <summary>e^x.</summary>
    public static Real Exp(Real x) => new(CoreReal.Exp(x.Core));

    /// <summary>The natural logarithm.</summary>
    public static Real Log(Real x) => new(CoreReal.Log(x.Core));

    /// <summary>The square root.</summary>
    public static Real Sqrt(Real x) => new(CoreReal.Sqrt(x.Core));

    /// <summary>The absolute value.</summary>
    public static Real Abs(Real x) => new(CoreReal.Abs(x.Core));

    /// <summary>The sine.</summary>
    public static Real Sin(Real x) => new(CoreReal.Sin(x.Core));

    /// <summary>The cosine.</summary>
    public static Real Cos(Real x) => new(CoreReal.Cos(x.Core));

    /// <summary>The tangent.</summary>
    public static Real Tan(Real x) => new(CoreReal.Tan(x.Core));

    /// <summary>The hyperbolic tangent.</summary>
    public static Real Tanh(Real x) => new(CoreReal.Tanh(x.Core));

    /// <summary>The arc tangent.</summary>
    public static Real Atan(Real x) => new(CoreReal.Atan(x.Core));

    /// <summary>log(1 + x).</summary>
    public static Real Log1p(Real x) => new(CoreReal.Log1p(x.Core));

    /// <summary>e^x − 1.</summary>
    public static Real Expm1(Real x) => new(CoreReal.Expm1(x.Core));

    /// <summary>1/(1 + e^−x).</summary>
    public static Real Logistic(Real x) => new(CoreReal.Logistic(x.Core));

    /// <summary>log(1 + e^x), without overflow.</summary>
    public static Real Softplus(Real x) => new(CoreReal.Softplus(x.Core));

    /// <summary>log Γ(x), for x > 0.</summary>
    public static Real LogGamma(Real x) => new(CoreReal.LogGamma(x.Core));

    /// <summary>log Φ(x), as for a censored value or a probit link.</summary>
    public static Real LogNormalCdf(Real x) => new(CoreReal.LogNormalCdf(x.Core));

    /// <summary>x^y.</summary>
    public static Real Pow(Real x, Real y) => new(CoreReal.Pow(x.Core, y.Core));

    /// <summary>log(e^x + e^y), as for a mixture.</summary>
    public static Real LogSumExp(Real x, Real y) => new(CoreReal.LogSumExp(x.Core, y.Core));

    /// <summary>log Σ e^term.</summary>
    public static Real LogSumExp(IEnumerable<Real> terms) => new(CoreReal.LogSumExp(Unwrap(terms)));

    /// <summary>Σ term.</summary>
    public static Real Sum(IEnumerable<Real> terms) => Given(terms).Aggregate(default(Real), (sum, term) => sum + term);

    /// <summary>Σ x_k·y_k, as for a linear predictor.</summary>
    public static Real Dot(double[] x, Real[] y) => new(CoreReal.Dot(Given(x), Unwrap(y)));

    /// <summary>A function of your own, from its value and its derivative at x.</summary>
    public static Real Apply(Real x, double value, double derivative) => new(CoreReal.Apply(x.Core, value, derivative));

    /// <summary>A function of two arguments, from its value and its partial derivatives.</summary>
    public static Real Apply(Real x, Real y, double value, double byX, double byY) =>
        new(CoreReal.Apply(x.Core, y.Core, value, byX, byY));

    /// <inheritdoc/>
    public override string ToString() => Core.ToString();

    internal static CoreReal[] Unwrap(IEnumerable<Real> values) => [.. Given(values).Select(value => value.Core)];

    internal static TResult[,] Convert<T, TResult>(T[,] matrix, Func<T, TResult> entry) =>
        Microsoft.FSharp.Collections.Array2DModule.Map(Fun(entry), Given(matrix));
}
