namespace Iklpd.Kernels;

/// <summary>θ is the number of a column, which holds ℓ itself.</summary>
internal sealed class MatrixDensity() : Density(1)
{
    public override void Log(Tile tile, ReadOnlySpan<double> point, ReadOnlySpan<double> nudge, Span<double> result) =>
        tile.Column<double>((int)point[0]).CopyTo(result);

    public override void Derivatives(
        Tile tile, ReadOnlySpan<double> point, ReadOnlySpan<double> shares, Span<double> scores, Span<double> curvature) =>
        throw new NotSupportedException();
}
