using Kind = Iklpd.Flows.Constraint;

namespace Iklpd.CSharp;

/// <summary>
/// The values that a parameter may take. Flows live on an unconstrained scale, and the Jacobians are added for you.
/// </summary>
public sealed class Constraint
{
    internal Constraint(Kind core) => Core = core;

    internal Kind Core { get; }

    /// <summary>Any number.</summary>
    public static Constraint Real => new(Kind.Real);

    /// <summary>Above 0.</summary>
    public static Constraint Positive => new(Kind.Positive);

    /// <summary>A vector that ascends.</summary>
    public static Constraint Ordered => new(Kind.Ordered);

    /// <summary>A positive vector that sums to 1. Its density is that of all entries but the last.</summary>
    public static Constraint Simplex => new(Kind.Simplex);

    /// <summary>A vector that ascends from above 0.</summary>
    public static Constraint PositiveOrdered => new(Kind.PositiveOrdered);

    /// <summary>
    /// The lower Cholesky factor of a correlation matrix. Its density is that of the entries below the diagonal.
    /// </summary>
    public static Constraint CholeskyCorrelation => new(Kind.CholeskyCorrelation);

    /// <summary>
    /// The lower Cholesky factor of a covariance matrix. Its density is that of the entries on and below the diagonal.
    /// </summary>
    public static Constraint CholeskyCovariance => new(Kind.CholeskyCovariance);

    /// <summary>An angle or a time of day: the two ends are the same point.</summary>
    public static Constraint Periodic(double lower, double upper) => new(Kind.NewPeriodic(lower, upper));

    /// <summary>Between two bounds, either of which may be infinite.</summary>
    public static Constraint Interval(double lower, double upper) => new(Kind.NewInterval(lower, upper));

    /// <inheritdoc/>
    public override string ToString() => Core.ToString();
}

/// <summary>A named scalar, vector or matrix. It is real unless given a constraint.</summary>
public sealed class Parameter
{
    internal Parameter(Flows.Parameter core) => Core = core;

    internal Flows.Parameter Core { get; }

    /// <summary>The parameter's name.</summary>
    public string Name => Core.Name;

    /// <summary>The number of entries. A matrix has them row after row, with the zeros of a Cholesky factor.</summary>
    public int Length => Core.Length;

    /// <summary>The values that it may take.</summary>
    public Constraint Constraint => new(Core.Constraint);

    /// <summary>One number.</summary>
    public static Parameter Scalar(string name, Constraint? kind = null) =>
        new(Flows.ParameterModule.scalar(Given(name), kind?.Core ?? Kind.Real));

    /// <summary>A vector, whose entries are called name[1], name[2], …</summary>
    public static Parameter Vector(string name, int length, Constraint? kind = null) =>
        new(Flows.ParameterModule.vector(Given(name), length, kind?.Core ?? Kind.Real));

    /// <summary>A matrix, whose entries are called name[1,1], name[1,2], …</summary>
    public static Parameter Matrix(string name, int rows, int columns, Constraint? kind = null) =>
        new(Flows.ParameterModule.matrix(Given(name), rows, columns, kind?.Core ?? Kind.Real));

    internal static IEnumerable<Flows.Parameter> Unwrap(IEnumerable<Parameter> parameters) =>
        AllGiven(parameters).Select(p => p.Core);

    /// <inheritdoc/>
    public override string ToString() => Core.ToString();
}
