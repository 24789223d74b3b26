using Register = System.Numerics.Vector<double>;

namespace Iklpd.Kernels;

/// <summary>The mixture f_i = (1 − share)·a_i + share·b_i of two positive densities, over rows with weights.</summary>
internal static class TwoComponents
{
    /// <summary>The first derivative of Σ w_i log f_i by the share, and minus the second.</summary>
    [MethodImpl(AggressiveOptimization)]
    public static (double First, double Second) Slopes(double[] a, double[] b, double[] weights, double share)
    {
        ReadOnlySpan<Register> x = Lanes.Read<Register>(a),
            y = Lanes.Read<Register>(b),
            w = Lanes.Read<Register>(weights);
        Register firsts = Register.Zero,
            seconds = Register.Zero;
        for (int v = 0; v < w.Length; v++)
        {
            Register score = (y[v] - x[v]) / ((1 - share) * x[v] + share * y[v]);
            (firsts, seconds) = (firsts + w[v] * score, seconds + w[v] * score * score);
        }
        (double first, double second) = (Vector.Sum(firsts), Vector.Sum(seconds));
        for (int i = w.Length * Register.Count; i < weights.Length; i++)
        {
            double score = (b[i] - a[i]) / ((1 - share) * a[i] + share * b[i]);
            (first, second) = (first + weights[i] * score, second + weights[i] * score * score);
        }
        return (first, second);
    }

    /// <summary>Σ w_i log f_i.</summary>
    [MethodImpl(AggressiveOptimization)]
    public static double LogLikelihood(double[] a, double[] b, double[] weights, double share)
    {
        Span<double> mixed = stackalloc double[Tile.Capacity],
            logs = stackalloc double[Tile.Capacity];
        double sum = 0;
        for (int first = 0; first < weights.Length; first += Tile.Capacity)
        {
            int count = Math.Min(Tile.Capacity, weights.Length - first);
            mixed.Clear();
            Vectors.AddScaled(1 - share, a.AsSpan(first, count), mixed[..count]);
            Vectors.AddScaled(share, b.AsSpan(first, count), mixed[..count]);
            Vectors.Log(mixed[..count], logs[..count]);
            sum += Vectors.Dot(weights.AsSpan(first, count), logs[..count]);
        }
        return sum;
    }
}
