namespace Iklpd.Kernels;

/// <summary>
/// −½ Σ [q(u − t)² − log q], for u = (x − centre)/unit, t likewise from μ, and q = unit²/v. φ is 1, each u, each u².
/// </summary>
internal sealed class LocationScaleFeatures(Func<int, double> centreOf, double[] units) : Features(1 + 2 * units.Length)
{
    private readonly int d = units.Length;
    private readonly double[] centre = [.. Enumerable.Range(0, units.Length).Select(centreOf)];

    public override double OfRow(Tile tile, int row, Span<double> phi)
    {
        phi[0] = 1;
        for (int k = 0; k < d; k++)
        {
            double u = (tile.Column<double>(k)[row] - centre[k]) / units[k];
            (phi[1 + k], phi[1 + d + k]) = (u, u * u);
        }
        return 0;
    }

    public override void OfPoint(ReadOnlySpan<double> point, Span<double> psi)
    {
        psi[0] = 0;
        for (int k = 0; k < d; k++)
        {
            double t = (point[k] - centre[k]) / units[k],
                q = units[k] * units[k] / point[d + k];
            psi[0] += 0.5 * (Math.Log(q) - q * t * t);
            (psi[1 + k], psi[1 + d + k]) = (q * t, -0.5 * q);
        }
    }

    public override void Score(ReadOnlySpan<double> psi, ReadOnlySpan<double> moments, Span<double> result)
    {
        for (int k = 0; k < d; k++)
        {
            (_, double first, double second) = Centred(psi, moments, k);
            (result[k], result[d + k]) = (first, 0.5 * (second - moments[0]));
        }
    }

    public override void Precision(ReadOnlySpan<double> psi, ReadOnlySpan<double> moments, Span<double> result)
    {
        for (int k = 0; k < d; k++)
        {
            (double zeroth, _, double second) = Centred(psi, moments, k);
            (result[k], result[d + k]) = (zeroth, 0.5 * Math.Max(second, 0.5 * moments[0]));
        }
    }

    public override void AddCurvature(ReadOnlySpan<double> psi, ReadOnlySpan<double> moments, Span<double> matrix)
    {
        for (int k = 0, p = 2 * d; k < d; k++)
        {
            (double zeroth, double first, double second) = Centred(psi, moments, k);
            matrix[k * p + k] -= zeroth;
            matrix[(d + k) * p + k] -= first;
            matrix[(d + k) * p + d + k] -= 0.5 * second;
        }
    }

    // Σ s_i q (u_i − t)^n for n = 0, 1, 2.
    [MethodImpl(AggressiveInlining)]
    private (double, double, double) Centred(ReadOnlySpan<double> psi, ReadOnlySpan<double> moments, int k)
    {
        double q = -2 * psi[1 + d + k],
            t = psi[1 + k] / q,
            first = moments[1 + k] - t * moments[0];
        return (q * moments[0], q * first, q * (moments[1 + d + k] - t * (moments[1 + k] + first)));
    }
}
