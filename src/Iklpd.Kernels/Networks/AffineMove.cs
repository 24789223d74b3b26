using System.Numerics;

namespace Iklpd.Kernels;

/// <summary>y = x·e^s + t. The outputs are t and s, or if bounded, t and the raw value in s = 3 tanh(raw/3).</summary>
internal sealed class AffineMove<T>(bool isBounded) : IMove<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    private const double Bound = 3;

    public int Parameters => 2;

    [MethodImpl(AggressiveOptimization)]
    public void Forward(Span<Vector<T>> outputs, Span<Vector<T>> x, Span<Vector<T>> logDeterminants, MoveSlopes<T> slopes, int panel)
    {
        Span<Vector<T>> logs = outputs[x.Length..], scales = slopes.YByX[panel];
        Span<Vector<T>> yByOutputs = slopes.YByOutputs[panel], logByOutputs = slopes.LogByOutputs[panel];
        Bind(logs);
        logs.CopyTo(scales);
        Product<T>.Exp(scales);
        for (int i = 0; i < x.Length; i++)
        {
            Vector<T> slope = Vector<T>.One - logs[i] * logs[i] * T.CreateTruncating(isBounded ? 1 / (Bound * Bound) : 0);
            logDeterminants[i % 3] += logs[i];
            (yByOutputs[i], yByOutputs[x.Length + i], logByOutputs[x.Length + i]) = (Vector<T>.One, x[i] * scales[i] * slope, slope);
            x[i] = x[i] * scales[i] + outputs[i];
        }
    }

    [MethodImpl(AggressiveOptimization)]
    public void Inverse(Span<Vector<T>> outputs, Span<Vector<T>> y)
    {
        Span<Vector<T>> scales = outputs[y.Length..];
        Bind(scales);
        Product<T>.Exp(scales);
        for (int i = 0; i < y.Length; i++)
            y[i] = (y[i] - outputs[i]) / scales[i];
    }

    [MethodImpl(AggressiveOptimization)]
    private void Bind(Span<Vector<T>> raw)
    {
        if (!isBounded)
            return;
        foreach (ref Vector<T> value in raw)
            value *= T.CreateTruncating(2 / Bound);
        Product<T>.Exp(raw);
        foreach (ref Vector<T> value in raw)
            value = (value - Vector<T>.One) / (value + Vector<T>.One) * T.CreateTruncating(Bound);
    }
}
