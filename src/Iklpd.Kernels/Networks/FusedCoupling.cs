using System.Numerics;

namespace Iklpd.Kernels;

/// <summary>
/// y = x·e^s + t on the moved coordinates, where s = 3 tanh(raw/3), and t and raw come from a SiLU network of the kept
/// ones.
/// </summary>
internal sealed class FusedCoupling<T>(int[] kept, int[] moved, int width, int particles) : IFusedLayer<T>
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly Dense<T>[] maps = [new(width, kept.Length), new(width, width), new(2 * moved.Length, width)];

    // The input, the two hidden layers and the output; and the cotangents on each of them.
    private readonly Sheet<T>[] values = Sheets(particles, kept.Length, width, width, 2 * moved.Length);
    private readonly Sheet<T>[] cotangents = Sheets(particles, kept.Length, width, width, 2 * moved.Length);
    private readonly Sheet<T>[] activationSlopes = Sheets(particles, width, width);

    // e^s, and dy/draw.
    private readonly Sheet<T> scales = new(moved.Length, particles), slopes = new(moved.Length, particles);

    public int Length => maps[0].Length + maps[1].Length + maps[2].Length;

    public void Forward(ReadOnlySpan<double> weights, Sheet<T> points, Sheet<T> scores, Sheet<T> logDeterminants)
    {
        for (int layer = 0; layer < maps.Length; weights = weights[maps[layer++].Length..])
            maps[layer].Load(weights);
        for (int panel = 0; panel < points.Panels; panel++)
        {
            for (int k = 0; k < kept.Length; k++)
                points[panel].Slice(3 * kept[k], 3).CopyTo(values[0][panel][(3 * k)..]);
            for (int layer = 0; layer < maps.Length; layer++)
            {
                maps[layer].Apply(values[layer], values[layer + 1], panel);
                if (layer < activationSlopes.Length)
                    Activate(values[layer + 1][panel], activationSlopes[layer][panel]);
            }
            Move(panel, points[panel], scores[panel], logDeterminants[panel]);
            PullBack(panel, scores[panel]);
        }
    }

    [MethodImpl(AggressiveOptimization)]
    public void Backward(Sheet<T> onPoints, Span<double> gradient)
    {
        for (int panel = 0; panel < onPoints.Panels; panel++)
        {
            Span<Vector<T>> all = onPoints[panel], outputs = cotangents[^1][panel], scale = scales[panel], slope = slopes[panel];
            for (int i = 0; i < scale.Length; i++)
            {
                ref Vector<T> cotangent = ref all[3 * moved[i / 3] + i % 3];
                (outputs[i], outputs[scale.Length + i], cotangent) = (cotangent, cotangent * slope[i], cotangent * scale[i]);
            }
            PullBack(panel, all);
        }
        for (int layer = 0; layer < maps.Length; gradient = gradient[maps[layer++].Length..])
            maps[layer].Gradient(values[layer], cotangents[layer + 1], gradient);
    }

    private static Sheet<T>[] Sheets(int particles, params int[] rows) => Array.ConvertAll(rows, count => new Sheet<T>(count, particles));

    [MethodImpl(AggressiveOptimization)]
    private static void Activate(Span<Vector<T>> x, Span<Vector<T>> slope)
    {
        for (int i = 0; i < x.Length; i++)
            slope[i] = -x[i];
        Product<T>.Exp(slope);
        for (int i = 0; i < x.Length; i++)
        {
            Vector<T> gate = Vector<T>.One / (Vector<T>.One + slope[i]), y = x[i] * gate;
            (x[i], slope[i]) = (y, gate + y * (Vector<T>.One - gate));
        }
    }

    // Also leaves the derivatives of log ρ in the network's outputs, at a fixed y.
    [MethodImpl(AggressiveOptimization)]
    private void Move(int panel, Span<Vector<T>> points, Span<Vector<T>> scores, Span<Vector<T>> logDeterminants)
    {
        Span<Vector<T>> outputs = values[^1][panel], onOutputs = cotangents[^1][panel], scale = scales[panel], slope = slopes[panel];
        Vector<T> one = Vector<T>.One;
        for (int i = 0; i < scale.Length; i++)
            scale[i] = outputs[scale.Length + i] * T.CreateTruncating(2.0 / 3);
        Product<T>.Exp(scale);
        for (int i = 0; i < scale.Length; i++)
        {
            Vector<T> tanh = (scale[i] - one) / (scale[i] + one);
            logDeterminants[i % 3] += scale[i] = tanh * T.CreateTruncating(3);
            slope[i] = one - tanh * tanh;
        }
        Product<T>.Exp(scale);
        for (int i = 0; i < scale.Length; i++)
        {
            int at = 3 * moved[i / 3] + i % 3;
            onOutputs[scale.Length + i] = -(scores[at] * points[at] + one) * slope[i];
            onOutputs[i] = -(scores[at] /= scale[i]);
            slope[i] *= points[at] * scale[i];
            points[at] = points[at] * scale[i] + outputs[i];
        }
    }

    // From the cotangents on the outputs to those on the kept coordinates, which it adds.
    [MethodImpl(AggressiveOptimization)]
    private void PullBack(int panel, Span<Vector<T>> total)
    {
        for (int layer = maps.Length - 1; layer >= 0; layer--)
        {
            maps[layer].Transposed(cotangents[layer + 1], cotangents[layer], panel);
            Span<Vector<T>> cotangent = cotangents[layer][panel], slope = layer > 0 ? activationSlopes[layer - 1][panel] : [];
            for (int i = 0; i < slope.Length; i++)
                cotangent[i] *= slope[i];
        }
        Span<Vector<T>> onKept = cotangents[0][panel];
        for (int i = 0; i < onKept.Length; i++)
            total[3 * kept[i / 3] + i % 3] += onKept[i];
    }
}
