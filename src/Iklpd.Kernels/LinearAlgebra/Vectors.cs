namespace Iklpd.Kernels;

internal readonly record struct Extremes(double Low, double High);

/// <summary>Vectors of any length, and symmetric matrices stored as a row-major lower triangle.</summary>
internal static class Vectors
{
    [MethodImpl(AggressiveOptimization)]
    public static double Dot(ReadOnlySpan<double> a, ReadOnlySpan<double> b)
    {
        int whole = a.Length / Widest * Widest;
        double sum = Simd.Best.Dot(a[..whole], b[..whole]);
        for (int i = whole; i < a.Length; i++)
            sum += a[i] * b[i];
        return sum;
    }

    /// <summary>Both are NaN if any value is.</summary>
    [MethodImpl(AggressiveOptimization)]
    public static Extremes Extremes(double[] values)
    {
        (Vector<double> lows, Vector<double> highs) = (new(double.PositiveInfinity), new(double.NegativeInfinity));
        ReadOnlySpan<Vector<double>> whole = Read<Vector<double>>(values);
        foreach (Vector<double> some in whole)
            (lows, highs) = (Vector.Min(lows, some), Vector.Max(highs, some));
        (double low, double high) = (double.PositiveInfinity, double.NegativeInfinity);
        for (int lane = 0; lane < Vector<double>.Count && !whole.IsEmpty; lane++)
            (low, high) = (Math.Min(low, lows[lane]), Math.Max(high, highs[lane]));
        foreach (double value in values.AsSpan(whole.Length * Vector<double>.Count))
            (low, high) = (Math.Min(low, value), Math.Max(high, value));
        return new(low, high);
    }

    public static double[] Log(double[] values)
    {
        double[] logs = new double[values.Length];
        Log(values, logs);
        return logs;
    }

    public static void Log(ReadOnlySpan<double> values, Span<double> logs)
    {
        int whole = values.Length / Widest * Widest;
        logs.Clear();
        Simd.Best.AddLog(values[..whole], logs);
        for (int i = whole; i < values.Length; i++)
            logs[i] = Math.Log(values[i]);
    }

    /// <summary>total += factor·values.</summary>
    [MethodImpl(AggressiveOptimization)]
    public static void AddScaled(double factor, ReadOnlySpan<double> values, Span<double> total)
    {
        int whole = values.Length / Widest * Widest;
        Simd.Best.AddScaled(factor, values[..whole], total[..whole]);
        for (int i = whole; i < values.Length; i++)
            total[i] += factor * values[i];
    }

    [MethodImpl(AggressiveOptimization)]
    public static double[] SymmetricProduct(double[] matrix, double[] vector)
    {
        double[] result = new double[vector.Length];
        for (int i = 0; i < vector.Length; i++)
        {
            ReadOnlySpan<double> row = matrix.AsSpan(i * vector.Length, i + 1);
            result[i] = Dot(row, vector);
            AddScaled(vector[i], row[..i], result);
        }
        return result;
    }
}
