namespace Iklpd.Kernels;

/// <summary>A density of one parameter, which takes θ as a number and the rows in registers.</summary>
internal abstract class ScalarDensity<V>() : Density(1)
    where V : struct, ILanes<V>
{
    public sealed override void Log(
        Tile tile,
        ReadOnlySpan<double> point,
        ReadOnlySpan<double> nudge,
        Span<double> result
    ) => Log(tile, point[0], nudge[0], Write<V>(result));

    public sealed override void Derivatives(
        Tile tile,
        ReadOnlySpan<double> point,
        ReadOnlySpan<double> shares,
        Span<double> scores,
        Span<double> curvature
    ) => curvature[0] += Derivatives(tile, point[0], Read<V>(shares), Write<V>(scores));

    public sealed override void Ceiling(Tile tile, Box box, Span<double> result) =>
        Ceiling(tile, box.Lower[0], box.Upper[0], box.Reach, Write<V>(result));

    public sealed override RowLog OfRow(double[] row) => (points, logs) => Add(row, Read<V>(points), Write<V>(logs));

    /// <summary>Adds ℓ of one row, given by its columns, at many points.</summary>
    public abstract void Add(double[] row, ReadOnlySpan<V> theta, Span<V> log);

    /// <summary>ℓ_i(point + nudge).</summary>
    public abstract void Log(Tile tile, double point, double nudge, Span<V> log);

    /// <summary>Writes ℓ′_i, and returns Σ share_i ℓ″_i.</summary>
    public abstract double Derivatives(Tile tile, double point, ReadOnlySpan<V> share, Span<V> score);

    /// <summary>
    /// An upper bound on Re ℓ_i over an interval, when t may also have an imaginary part of up to the reach.
    /// </summary>
    public abstract void Ceiling(Tile tile, double lower, double upper, double reach, Span<V> log);
}
