using System.Numerics;

namespace Iklpd.Kernels;

/// <summary>y = Mx + 3b, with M = e^2s∘(I + P/√d). Its weights are s, P and b.</summary>
internal sealed class FusedMixing<T>(int d, int particles) : IFusedLayer<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly Dense<T> map = new(d, d), inverse = new(d, d);
    private readonly Sheet<T> inputs = new(d, particles), spare = new(d, particles);

    // Each as Dense has its weights.
    private readonly double[] matrix = new double[d * (d + 1)], inverted = new double[d * (d + 1)];
    private readonly double[] scales = new double[d];
    private Vector<T> logDeterminant;

    public int Length => d * (d + 2);

    [MethodImpl(AggressiveOptimization)]
    public void Load(ReadOnlySpan<double> weights)
    {
        for (int i = 0; i < d; i++)
        {
            (scales[i], matrix[d * d + i]) = (Math.Exp(2 * weights[i]), 3 * weights[d * (d + 1) + i]);
            for (int k = 0; k < d; k++)
                matrix[i * d + k] = scales[i] * ((i == k ? 1 : 0) + weights[d * (i + 1) + k] / Math.Sqrt(d));
        }
        Array.Clear(inverted);
        logDeterminant = new(T.CreateTruncating(Invert([.. matrix], inverted)));
        for (int i = 0; i < d; i++)
            inverted[d * d + i] = -Vectors.Dot(inverted.AsSpan(i * d, d), matrix.AsSpan(d * d));
        map.Load(matrix);
        inverse.Load(inverted);
    }

    [MethodImpl(AggressiveOptimization)]
    public void Forward(Sheet<T> points, Sheet<T>? scores, Sheet<T> logDeterminants)
    {
        points.All.CopyTo(inputs.All);
        scores?.All.CopyTo(spare.All);
        for (int panel = 0; panel < points.Panels; panel++)
        {
            map.Apply(inputs, points, panel);
            if (scores is not null)
                inverse.Transposed(spare, scores, panel);
            foreach (ref Vector<T> sum in logDeterminants[panel])
                sum += logDeterminant;
        }
    }

    public void Inverse(Sheet<T> points)
    {
        points.All.CopyTo(spare.All);
        for (int panel = 0; panel < points.Panels; panel++)
            inverse.Apply(spare, points, panel);
    }

    [MethodImpl(AggressiveOptimization)]
    public void Backward(Sheet<T> onPoints, Sheet<T> onLogs, Span<double> gradient)
    {
        map.Gradient(inputs, onPoints, gradient[d..]);
        double onLog = 0;
        for (int j = 0; j < particles; j++)
            onLog += double.CreateTruncating(onLogs[0, j]);
        for (int i = 0; i < d; i++)
        {
            Span<double> row = gradient.Slice(d * (i + 1), d);
            // The gradient of log |det M| is M⁻ᵀ.
            for (int k = 0; k < d; k++)
                row[k] += onLog * inverted[k * d + i];
            gradient[i] = 2 * Vectors.Dot(row, matrix.AsSpan(i * d, d));
            gradient[d * (d + 1) + i] *= 3;
            foreach (ref double entry in row)
                entry *= scales[i] / Math.Sqrt(d);
        }
        onPoints.All.CopyTo(spare.All);
        for (int panel = 0; panel < onPoints.Panels; panel++)
            map.Transposed(spare, onPoints, panel);
    }

    // Gauss–Jordan with row pivoting. Returns log |det|.
    [MethodImpl(AggressiveOptimization)]
    private double Invert(double[] left, double[] right)
    {
        double logDeterminant = 0;
        for (int i = 0; i < d; i++)
            right[i * d + i] = 1;
        for (int k = 0; k < d; k++)
        {
            int best = k;
            for (int i = k + 1; i < d; i++)
                best = Math.Abs(left[i * d + k]) > Math.Abs(left[best * d + k]) ? i : best;
            double pivot = left[best * d + k];
            logDeterminant += Math.Log(Math.Abs(pivot));
            for (int l = 0; l < d; l++)
            {
                (left[best * d + l], left[k * d + l]) = (left[k * d + l], left[best * d + l] / pivot);
                (right[best * d + l], right[k * d + l]) = (right[k * d + l], right[best * d + l] / pivot);
            }
            for (int i = 0; i < d; i++)
            {
                double factor = i == k ? 0 : -left[i * d + k];
                Vectors.AddScaled(factor, right.AsSpan(k * d, d), right.AsSpan(i * d, d));
                Vectors.AddScaled(factor, left.AsSpan(k * d, d), left.AsSpan(i * d, d));
            }
        }
        return logDeterminant;
    }
}
