namespace Iklpd.Kernels;

/// <summary>Adds one row's ℓ at many points to their logs. The points lie coordinate after coordinate.</summary>
internal delegate void RowLog(ReadOnlySpan<double> points, Span<double> logs);

internal static class RowLogs
{
    /// <summary>
    /// From ℓ at a single point. One that repeats the last, as padding does, is not worked out again.
    /// </summary>
    public static RowLog OneByOne(Func<double[], double> log) =>
        (points, logs) =>
        {
            (double[] point, double value) = (new double[points.Length / logs.Length], 0);
            for (int s = 0; s < logs.Length; s++)
            {
                bool isNew = s == 0;
                for (int k = 0; k < point.Length; k++)
                    isNew |= point[k] != (point[k] = points[k * logs.Length + s]);
                logs[s] += isNew ? value = log(point) : value;
            }
        };

    /// <summary>ℓ of a row of one parameter, at one θ.</summary>
    public static double At(RowLog log, double theta)
    {
        (AtNodes point, AtNodes logs) = (default, default);
        ((Span<double>)point).Fill(theta);
        log(point, logs);
        return logs[0];
    }
}
