namespace Iklpd.Kernels;

/// <summary>y = x·e^s + t. The outputs are t and the raw value in s = 3 tanh(raw/3).</summary>
internal sealed class AffineMove : IMove
{
    private const float Bound = 3;

    public int Parameters => 2;

    [MethodImpl(AggressiveOptimization)]
    public void Forward(
        Span<Singles> outputs,
        Span<Singles> x,
        Span<Singles> logDeterminants,
        MoveSlopes slopes,
        int panel
    )
    {
        Span<Singles> logs = outputs[x.Length..],
            scales = slopes.YByX[panel];
        Span<Singles> yByOutputs = slopes.YByOutputs[panel],
            logByOutputs = slopes.LogByOutputs[panel];
        Bind(logs);
        logs.CopyTo(scales);
        Product.Exp(scales);
        for (int i = 0; i < x.Length; i++)
        {
            Singles slope = Singles.One - logs[i] * logs[i] * (1 / (Bound * Bound));
            logDeterminants[i % 3] += logs[i];
            yByOutputs[i] = Singles.One;
            yByOutputs[x.Length + i] = x[i] * scales[i] * slope;
            logByOutputs[x.Length + i] = slope;
            x[i] = x[i] * scales[i] + outputs[i];
        }
    }

    [MethodImpl(AggressiveOptimization)]
    public void Inverse(Span<Singles> outputs, Span<Singles> y)
    {
        Span<Singles> scales = outputs[y.Length..];
        Bind(scales);
        Product.Exp(scales);
        for (int i = 0; i < y.Length; i++)
            y[i] = (y[i] - outputs[i]) / scales[i];
    }

    [MethodImpl(AggressiveOptimization)]
    private static void Bind(Span<Singles> raw)
    {
        foreach (ref Singles value in raw)
            value *= 2 / Bound;
        Product.Exp(raw);
        foreach (ref Singles value in raw)
            value = (value - Singles.One) / (value + Singles.One) * Bound;
    }
}
