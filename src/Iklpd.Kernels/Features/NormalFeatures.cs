namespace Iklpd.Kernels;

/// <summary>
/// −½(u − t)ᵀP(u − t), for u = (x − centre)/unit and t likewise from θ. φ is 1, Pu, the diagonal of P and, if the
/// errors are correlated, the rest of its lower triangle.
/// </summary>
/// <param name="precision">P_kl of a row, for l ≤ k.</param>
internal sealed class NormalFeatures(
    Func<int, double> centreOf,
    double[] units,
    bool isCorrelated,
    Func<Tile, int, int, int, double> precision
) : Features(1 + 2 * units.Length + (isCorrelated ? units.Length * (units.Length - 1) / 2 : 0))
{
    private readonly int d = units.Length;
    private readonly double[] centre = [.. Enumerable.Range(0, units.Length).Select(centreOf)];

    public override double OfRow(Tile tile, int row, Span<double> phi)
    {
        Span<double> u = stackalloc double[d];
        phi[0] = 1;
        for (int k = 0, at = 1 + 2 * d; k < d; k++)
        {
            u[k] = (tile.Column<double>(k)[row] - centre[k]) / units[k];
            phi[1 + k] = (phi[1 + d + k] = precision(tile, row, k, k)) * u[k];
            for (int l = 0; isCorrelated && l < k; l++, at++)
            {
                phi[1 + k] += (phi[at] = precision(tile, row, k, l)) * u[l];
                phi[1 + l] += phi[at] * u[k];
            }
        }
        return -0.5 * Vectors.Dot(u, phi.Slice(1, d));
    }

    public override void OfPoint(ReadOnlySpan<double> point, Span<double> psi)
    {
        psi[0] = 0;
        for (int k = 0, at = 1 + 2 * d; k < d; k++)
        {
            double t = psi[1 + k] = (point[k] - centre[k]) / units[k];
            psi[1 + d + k] = -0.5 * t * t;
            for (int l = 0; isCorrelated && l < k; l++)
                psi[at++] = -t * psi[1 + l];
        }
    }

    public override void Score(ReadOnlySpan<double> psi, ReadOnlySpan<double> moments, Span<double> result)
    {
        for (int k = 0; k < d; k++)
            result[k] = moments[1 + k] - moments[1 + d + k] * psi[1 + k];
        for (int k = 1, at = 1 + 2 * d; isCorrelated && k < d; k++)
        {
            for (int l = 0; l < k; l++, at++)
            {
                result[k] -= moments[at] * psi[1 + l];
                result[l] -= moments[at] * psi[1 + k];
            }
        }
    }

    public override void Precision(ReadOnlySpan<double> psi, ReadOnlySpan<double> moments, Span<double> result) =>
        moments.Slice(1 + d, d).CopyTo(result);

    public override void AddCurvature(ReadOnlySpan<double> psi, ReadOnlySpan<double> moments, Span<double> matrix)
    {
        for (int k = 0, at = 1 + 2 * d; k < d; k++)
        {
            matrix[k * d + k] -= moments[1 + d + k];
            for (int l = 0; isCorrelated && l < k; l++)
                matrix[k * d + l] -= moments[at++];
        }
    }
}
