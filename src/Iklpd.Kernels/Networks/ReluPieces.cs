using System.Numerics;
using System.Runtime.InteropServices;

namespace Iklpd.Kernels;

/// <summary>
/// A ReLU network of one input and two hidden layers, as the piecewise linear function that it is. Finding the pieces
/// costs about as much as a few dozen inputs do, and each input then needs only a look-up.
/// </summary>
internal sealed class ReluPieces(int h, int outputs)
{
    // The width, and where each bias and each later matrix starts among the weights.
    private readonly int h = h, outputs = outputs, b1 = h, w2 = 2 * h, b2 = h * (h + 2), w3 = h * (h + 3), b3 = h * (h + 3 + outputs);

    // The weights, with the second matrix transposed, so that each unit of the first layer has a row.
    private readonly double[] values = new double[h * (h + 3 + outputs) + outputs];

    // For each piece: a point inside it, and its stretch.
    private readonly List<(double Inside, int Stretch)> pieces = [];

    // The upper end of each piece, and then infinities up to a power of two.
    private readonly List<double> kinks = [], table = [];

    // The second layer's inputs in one stretch are slopes·x + offsets. In one piece, `on` is 1 for those above 0.
    private readonly double[] slopes = new double[h], offsets = new double[h], on = new double[h], active = new double[h];

    // The first layer's units that switch, by their kinks. Between two kinks lies a stretch.
    private int[] switching = [];

    public int Length => values.Length;

    /// <summary>For each piece and each output: the slope, and the value at 0.</summary>
    public ReadOnlySpan<double> Table => CollectionsMarshal.AsSpan(table);

    /// <param name="weights">Each layer's matrix, row by row, and its bias.</param>
    [MethodImpl(AggressiveOptimization)]
    public void Load(ReadOnlySpan<double> weights)
    {
        weights.CopyTo(values);
        Transpose(values.AsSpan(w2, h * h));
        switching = [.. Enumerable.Range(0, h).Where(v => double.IsFinite(KinkOf(v)))];
        Array.Sort(Array.ConvertAll(switching, KinkOf), switching);
        pieces.Clear();
        kinks.Clear();
        table.Clear();
        for (int stretch = 0; stretch <= switching.Length; stretch++)
        {
            Enter(stretch);
            double low = stretch > 0 ? KinkOf(switching[stretch - 1]) : double.NegativeInfinity;
            double high = stretch < switching.Length ? KinkOf(switching[stretch]) : double.PositiveInfinity;
            int start = kinks.Count;
            for (int u = 0; u < h; u++)
            {
                if (-offsets[u] / slopes[u] is var root && low < root & root < high)
                    kinks.Add(root);
            }
            kinks.Add(high);
            kinks.Sort(start, kinks.Count - start, null);
            for (int k = start; k < kinks.Count; low = kinks[k++])
            {
                pieces.Add((Between(low, kinks[k]), stretch));
                Activate(pieces[^1].Inside);
                for (int o = 0; o < outputs; o++)
                {
                    Vectors.Multiply(values.AsSpan(w3 + o * h, h), on, active);
                    table.Add(Vectors.Dot(active, slopes));
                    table.Add(Vectors.Dot(active, offsets) + values[b3 + o]);
                }
            }
        }
        while (!BitOperations.IsPow2(kinks.Count))
            kinks.Add(double.PositiveInfinity);
    }

    /// <summary>
    /// Each input's piece. The bisections go side by side and without branches, which could not be predicted.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    public void Locate<T>(ReadOnlySpan<T> inputs, Span<int> places) where T : IFloatingPointIeee754<T>
    {
        ReadOnlySpan<double> ends = CollectionsMarshal.AsSpan(kinks);
        places.Clear();
        for (int half = ends.Length / 2; half > 0; half /= 2)
        {
            for (int j = 0; j < places.Length; j++)
                places[j] += half * (ends[places[j] + half - 1] < double.CreateTruncating(inputs[j]) ? 1 : 0);
        }
    }

    /// <summary>Turns a gradient in the table into that in the weights, which it adds to zeros.</summary>
    [MethodImpl(AggressiveOptimization)]
    public void Gradient(double[] ofTable, Span<double> gradient)
    {
        // The gradient in the second layer's slopes and offsets, summed over the stretches so far.
        double[] ofSlopes = new double[h], ofOffsets = new double[h];
        for (int stretch = 0, k = 0; stretch <= switching.Length; stretch++)
        {
            Enter(stretch);
            // A unit gets the sums of the stretches in which it is on: all of them less those so far, or those so far.
            if (stretch > 0)
                PassBack(switching[stretch - 1], -Math.Sign(values[switching[stretch - 1]]), ofSlopes, ofOffsets, gradient);
            for (; k < pieces.Count && pieces[k].Stretch == stretch; k++)
            {
                ReadOnlySpan<double> own = ofTable.AsSpan(2 * k * outputs, 2 * outputs);
                if (!own.ContainsAnyExcept(0.0))
                    continue;
                Activate(pieces[k].Inside);
                for (int o = 0; o < outputs; o++)
                {
                    gradient[b3 + o] += own[2 * o + 1];
                    AddActive(own[2 * o], slopes, gradient.Slice(w3 + o * h, h));
                    AddActive(own[2 * o + 1], offsets, gradient.Slice(w3 + o * h, h));
                    AddActive(own[2 * o], values.AsSpan(w3 + o * h, h), ofSlopes);
                    Vectors.AddScaled(own[2 * o + 1], active, ofOffsets);
                }
            }
        }
        Vectors.AddScaled(1, ofOffsets, gradient.Slice(b2, h));
        for (int v = 0; v < h; v++)
        {
            if (IsOnAtTheEnd(v, 1))
                PassBack(v, 1, ofSlopes, ofOffsets, gradient);
        }
        Transpose(gradient.Slice(w2, h * h));
    }

    private static double Between(double low, double high) =>
        double.IsFinite(low)
            ? (double.IsFinite(high) ? 0.5 * low + 0.5 * high : low + 1 + Math.Abs(low))
            : (double.IsFinite(high) ? high - 1 - Math.Abs(high) : 0);

    private void AddActive(double factor, ReadOnlySpan<double> all, Span<double> total)
    {
        Vectors.Multiply(all, on, active);
        Vectors.AddScaled(factor, active, total);
    }

    [MethodImpl(AggressiveOptimization)]
    private void Activate(double x)
    {
        for (int u = 0; u < on.Length; u++)
            on[u] = 0.5 + double.CopySign(0.5, slopes[u] * x + offsets[u] - double.Epsilon);
    }

    private double KinkOf(int v) => -values[b1 + v] / values[v];

    private bool IsOnAtTheEnd(int v, int side) => double.IsFinite(KinkOf(v)) ? side * values[v] > 0 : values[b1 + v] > 0;

    // Moves the slopes and offsets from the stretch before to this one.
    [MethodImpl(AggressiveOptimization)]
    private void Enter(int stretch)
    {
        if (stretch > 0)
        {
            Switch(switching[stretch - 1], Math.Sign(values[switching[stretch - 1]]));
            return;
        }
        Array.Clear(slopes);
        values.AsSpan(b2, h).CopyTo(offsets);
        for (int v = 0; v < h; v++)
        {
            if (IsOnAtTheEnd(v, -1))
                Switch(v, 1);
        }
    }

    private void Switch(int v, int sign)
    {
        Vectors.AddScaled(sign * values[v], values.AsSpan(w2 + v * h, h), slopes);
        Vectors.AddScaled(sign * values[b1 + v], values.AsSpan(w2 + v * h, h), offsets);
    }

    private void PassBack(int v, int sign, double[] ofSlopes, double[] ofOffsets, Span<double> gradient)
    {
        Vectors.AddScaled(sign * values[v], ofSlopes, gradient.Slice(w2 + v * h, h));
        Vectors.AddScaled(sign * values[b1 + v], ofOffsets, gradient.Slice(w2 + v * h, h));
        gradient[v] += sign * Vectors.Dot(values.AsSpan(w2 + v * h, h), ofSlopes);
        gradient[b1 + v] += sign * Vectors.Dot(values.AsSpan(w2 + v * h, h), ofOffsets);
    }

    [MethodImpl(AggressiveOptimization)]
    private void Transpose(Span<double> matrix)
    {
        for (int i = 1; i < h; i++)
        {
            for (int k = 0; k < i; k++)
                (matrix[i * h + k], matrix[k * h + i]) = (matrix[k * h + i], matrix[i * h + k]);
        }
    }
}
