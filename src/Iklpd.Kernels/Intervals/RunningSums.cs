namespace Iklpd.Kernels;

/// <summary>Cumulative sums in twice the precision, so that the sum of a short range keeps all its digits.</summary>
internal sealed class RunningSums
{
    private readonly double[] sums,
        errors;

    [MethodImpl(AggressiveOptimization)]
    public RunningSums(double[] values)
    {
        (sums, errors) = (new double[values.Length + 1], new double[values.Length + 1]);
        double sum = 0,
            error = 0;
        for (int j = 0; j < values.Length; j++)
        {
            Add(ref sum, ref error, values[j]);
            (sums[j + 1], errors[j + 1]) = (sum, error);
        }
    }

    /// <summary>Knuth's two-sum: what the addition rounds away goes to the error.</summary>
    [MethodImpl(AggressiveInlining)]
    public static void Add(ref double sum, ref double error, double value)
    {
        double total = sum + value,
            part = total - sum;
        (sum, error) = (total, error + (sum - (total - part) + (value - part)));
    }

    /// <summary>From the first to just before the end.</summary>
    [MethodImpl(AggressiveInlining)]
    public double Over(int first, int end) => sums[end] - sums[first] + (errors[end] - errors[first]);
}
