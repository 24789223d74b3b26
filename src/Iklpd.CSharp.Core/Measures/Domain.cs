namespace Iklpd.CSharp;

/// <summary>A closed box of parameters. Bounds may be infinite.</summary>
public sealed class Domain
{
    internal Domain(Iklpd.Domain core) => Core = core;

    internal Iklpd.Domain Core { get; }

    /// <summary>The number of coordinates.</summary>
    public int Dimension => Core.Dimension;

    /// <summary>Each coordinate's lower bound.</summary>
    public ImmutableArray<double> Lower => Core.Lower;

    /// <summary>Each coordinate's upper bound.</summary>
    public ImmutableArray<double> Upper => Core.Upper;

    /// <summary>One pair of bounds per coordinate.</summary>
    public static Domain Box(params IEnumerable<(double Lower, double Upper)> bounds) =>
        new(DomainModule.box(Given(bounds).Select(pair => pair.ToTuple())));

    /// <summary>A domain of one coordinate.</summary>
    public static Domain Interval(double lower, double upper) => new(DomainModule.interval(lower, upper));

    /// <summary>All of R^dimension.</summary>
    public static Domain Real(int dimension) => new(DomainModule.real(dimension));

    /// <summary>Whether a point lies inside or on the boundary.</summary>
    public bool Contains(ReadOnlySpan<double> point) => DomainModule.contains(point.ToArray(), Core);

    /// <summary>Equally spaced points of a bounded domain, bounds included. The last coordinate runs fastest.</summary>
    public double[][] Grid(int pointsPerAxis) => DomainModule.grid(pointsPerAxis, Core);

    /// <inheritdoc/>
    public override string ToString() => Core.ToString();
}
