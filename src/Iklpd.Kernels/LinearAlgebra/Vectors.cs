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

    [MethodImpl(AggressiveOptimization)]
    public static double Sum(ReadOnlySpan<double> values)
    {
        Vector<double> sum = default;
        for (int j = 0; j < values.Length; j += Vector<double>.Count)
            sum += Load(values, j);
        return Vector.Sum(sum);
    }

    /// <summary>Both are NaN if any value is.</summary>
    [MethodImpl(AggressiveOptimization)]
    public static Extremes Extremes(ReadOnlySpan<double> values)
    {
        (Vector<double> lows, Vector<double> highs) = (new(double.PositiveInfinity), new(double.NegativeInfinity));
        ReadOnlySpan<Vector<double>> whole = Read<Vector<double>>(values);
        foreach (Vector<double> some in whole)
            (lows, highs) = (Vector.Min(lows, some), Vector.Max(highs, some));
        (double low, double high) = (double.PositiveInfinity, double.NegativeInfinity);
        for (int lane = 0; lane < Vector<double>.Count && !whole.IsEmpty; lane++)
            (low, high) = (Math.Min(low, lows[lane]), Math.Max(high, highs[lane]));
        foreach (double value in values[(whole.Length * Vector<double>.Count)..])
            (low, high) = (Math.Min(low, value), Math.Max(high, value));
        return new(low, high);
    }

    /// <summary>The mean and sd of a mixture of parts with these means and sds. The masses need not sum to 1.</summary>
    /// <param name="sds">Empty if the parts are points.</param>
    [MethodImpl(AggressiveOptimization)]
    public static (double Mean, double Sd) Moments(
        ReadOnlySpan<double> masses,
        ReadOnlySpan<double> means,
        ReadOnlySpan<double> sds
    )
    {
        // A variance that is this small beside the mean square has lost more than four digits.
        const double LeastShare = 1e-4;
        if (
            About(0, 1, masses, means, sds) is var (mean, square)
            && square is > 1e-280 and < 1e280
            && square - mean * mean > LeastShare * square
        )
            return (mean, Math.Sqrt(square - mean * mean));

        // From the heaviest part and in units of the widest, so that neither a far origin nor a scale costs digits.
        (double origin, double unit) = (means[Math.Max(0, masses.IndexOf(Highest(masses)))], 1e-300);
        for (int j = 0; j < masses.Length; j++)
            unit =
                masses[j] > 0 ? double.MaxNative(unit, Math.Abs(means[j] - origin) + (sds.IsEmpty ? 0 : sds[j])) : unit;
        (mean, square) = About(origin, 1 / unit, masses, means, sds);
        return (origin + unit * mean, unit * Math.Sqrt(Math.Max(0, square - mean * mean)));
    }

    // The mean and the mean square of (θ − origin)·scale.
    [MethodImpl(AggressiveOptimization)]
    private static (double, double) About(
        double origin,
        double scale,
        ReadOnlySpan<double> masses,
        ReadOnlySpan<double> means,
        ReadOnlySpan<double> sds
    )
    {
        Vector<double> total = default,
            first = default,
            second = default;
        for (int j = 0; j < masses.Length; j += Vector<double>.Count)
        {
            Vector<double> mass = Load(masses, j),
                counts = Vector.GreaterThan<double>(mass, default),
                offset = counts & ((Load(means, j) - Vector.Create(origin)) * scale),
                sd = sds.IsEmpty ? default : counts & (Load(sds, j) * scale);
            (total, first, second) = (total + mass, first + mass * offset, second + mass * (offset * offset + sd * sd));
        }
        return (Vector.Sum(first) / Vector.Sum(total), Vector.Sum(second) / Vector.Sum(total));
    }

    /// <summary>The weight of the values below a threshold, at it, and above it.</summary>
    [MethodImpl(AggressiveOptimization)]
    public static (double Below, double At, double Above) Split(double[] weights, double[] values, double threshold)
    {
        Vector<double> edge = Vector.Create(threshold),
            below = default,
            at = default,
            above = default;
        for (int j = 0; j < weights.Length; j += Vector<double>.Count)
        {
            (Vector<double> weight, Vector<double> value) = (Load(weights, j), Load(values, j));
            below += weight & Vector.LessThan<double>(value, edge);
            at += weight & Vector.Equals<double>(value, edge);
            above += weight & Vector.GreaterThan<double>(value, edge);
        }
        return (Vector.Sum(below), Vector.Sum(at), Vector.Sum(above));
    }

    /// <summary>
    /// The place in an order at which the weights from one end add up to a level, or else that of the last with weight.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    public static int Reach(double[] weights, int[] order, bool backwards, double level)
    {
        (int step, int place, int left, double passed) = (
            backwards ? -1 : 1,
            backwards ? order.Length - 1 : 0,
            order.Length,
            0
        );
        // Four at a time, since each addition would otherwise wait for the last.
        for (; left > 4; (place, left) = (place + 4 * step, left - 4))
        {
            double block =
                weights[order[place]]
                + weights[order[place + step]]
                + (weights[order[place + 2 * step]] + weights[order[place + 3 * step]]);
            if (passed + block >= level)
                break;
            passed += block;
        }
        while ((passed += weights[order[place]]) < level && --left > 0)
            place += step;
        while (weights[order[place]] == 0 && (uint)(place - step) < order.Length)
            place -= step;
        return place;
    }

    /// <summary>log Σ exp, or the largest value if that is not finite.</summary>
    [MethodImpl(AggressiveOptimization)]
    public static double LogSumExp(ReadOnlySpan<double> logs)
    {
        double top = logs is [var only] ? only : Extremes(logs).High;
        if (logs.Length == 1 || !double.IsFinite(top))
            return top;
        NativeLanes sum = 0;
        for (int j = 0; j < logs.Length; j += Vector<double>.Count)
            sum += Lanes.Exp(new NativeLanes(Load(logs, j, double.NegativeInfinity)) - top);
        return top + Math.Log(NativeLanes.Sum(sum));
    }

    /// <summary>
    /// Turns logarithms in whole registers into weights that sum to 1. Returns the log of their old sum.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    public static double Normalise(Span<double> logs)
    {
        Vector<double> top = Vector.Create(Highest(logs));
        Span<Vector<double>> all = Write<Vector<double>>(logs);
        foreach (ref Vector<double> some in all)
            some -= top;
        Simd.Best.Exp(logs);
        double total = Sum(logs),
            factor = total > 0 ? 1 / total : 0;
        foreach (ref Vector<double> some in all)
            some *= factor;
        return top[0] + Math.Log(total);
    }

    /// <summary>Over the whole range of doubles.</summary>
    [MethodImpl(AggressiveOptimization)]
    public static double[] Exp(double[] logs)
    {
        double[] values = [.. logs];
        int whole = values.Length / Widest * Widest;
        Simd.Best.Exp(values.AsSpan(0, whole));
        for (int i = 0; i < values.Length; i++)
        {
            if (i >= whole || !(Math.Abs(logs[i]) < ExpLimit))
                values[i] = Math.Exp(logs[i]);
        }
        return values;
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

    // Unspecified for NaN, and finite where all are −∞.
    [MethodImpl(AggressiveOptimization)]
    private static double Highest(ReadOnlySpan<double> values)
    {
        Vector<double> highest = Vector.Create(double.MinValue);
        for (int j = 0; j < values.Length; j += Vector<double>.Count)
            highest = Vector.MaxNative(highest, Load(values, j, double.MinValue));
        return Largest(highest);
    }

    // A register from a place on, with a filler beyond the end.
    [MethodImpl(AggressiveInlining)]
    private static Vector<double> Load(ReadOnlySpan<double> values, int first, double filler = 0)
    {
        if (first + Vector<double>.Count <= values.Length)
            return Vector.Create(values[first..]);
        Vector<double> some = Vector.Create(filler);
        for (int j = first; j < values.Length; j++)
            some = Vector.ConditionalSelect(
                Vector.Equals(Vector<long>.Indices, Vector.Create<long>(j - first)),
                Vector.Create(values[j]),
                some
            );
        return some;
    }
}
