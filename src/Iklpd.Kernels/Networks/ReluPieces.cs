namespace Iklpd.Kernels;

/// <summary>
/// A ReLU network of one input and two hidden layers, as the piecewise linear function that it is. Finding the pieces
/// costs about as much as a few dozen inputs do, and each input then needs only a look-up.
/// </summary>
internal sealed class ReluPieces
{
    private readonly double[] values;
    private readonly int h, outputs, w1, b1, w2, b2, w3, b3;

    // The first layer's units that switch, by their kinks. Between two kinks lies a stretch.
    private readonly int[] switching;

    // For each piece: a point inside it, and its stretch.
    private readonly List<(double Inside, int Stretch)> pieces = [];

    /// <param name="values">From <paramref name="first"/> on: each layer's matrix, row by row, and its bias.</param>
    [MethodImpl(AggressiveOptimization)]
    public ReluPieces(double[] values, int first, int width, int outputs)
    {
        (this.values, h, this.outputs, w1, b1, w2) = (values, width, outputs, first, first + width, first + 2 * width);
        (b2, w3, b3) = (w2 + h * h, w2 + h * h + h, w2 + h * h + h + outputs * h);
        switching = [.. Enumerable.Range(0, h).Where(v => double.IsFinite(KinkOf(v))).OrderBy(KinkOf)];
        List<double> kinks = [], table = [];
        double[] slopes = new double[h], offsets = new double[h], on = new double[h];
        for (int stretch = 0; stretch <= switching.Length; stretch++)
        {
            Enter(stretch, slopes, offsets);
            double low = stretch > 0 ? KinkOf(switching[stretch - 1]) : double.NegativeInfinity;
            double high = stretch < switching.Length ? KinkOf(switching[stretch]) : double.PositiveInfinity;
            int start = kinks.Count;
            for (int u = 0; u < h; u++)
            {
                if (-offsets[u] / slopes[u] is var root && low < root && root < high)
                    kinks.Add(root);
            }
            kinks.Add(high);
            kinks.Sort(start, kinks.Count - start, null);
            for (int k = start; k < kinks.Count; low = kinks[k++])
            {
                pieces.Add((Between(low, kinks[k]), stretch));
                Activity(pieces[^1].Inside, slopes, offsets, on);
                for (int o = 0; o < outputs; o++)
                {
                    ReadOnlySpan<double> row = values.AsSpan(w3 + o * h, h);
                    (double slope, double offset) = (0, values[b3 + o]);
                    for (int u = 0; u < row.Length; u++)
                        (slope, offset) = (slope + row[u] * on[u] * slopes[u], offset + row[u] * on[u] * offsets[u]);
                    table.Add(slope);
                    table.Add(offset);
                }
            }
        }
        (Kinks, Table) = (kinks.ToArray()[..^1], new double[table.Count]);
        for (int i = 0; i < table.Count; i++)
            Table[(i % 2 * outputs + i / 2 % outputs) * pieces.Count + i / (2 * outputs)] = table[i];
    }

    /// <summary>Ascending. There is one piece more.</summary>
    public double[] Kinks { get; }

    /// <summary>A row of all pieces for each output's slope, and then for each one's value at 0.</summary>
    public double[] Table { get; }

    /// <summary>Turns a gradient in the table into that in the weights, at their places in <paramref name="gradient"/>.</summary>
    [MethodImpl(AggressiveOptimization)]
    public void AddGradient(double[] ofTable, double[] gradient)
    {
        double[] slopes = new double[h], offsets = new double[h], on = new double[h];
        // The gradient in the second layer's slopes and offsets, summed over the stretches so far.
        double[] ofSlopes = new double[h], ofOffsets = new double[h];
        for (int stretch = 0, k = 0; stretch <= switching.Length; stretch++)
        {
            Enter(stretch, slopes, offsets);
            // A unit gets the sums of the stretches in which it is on: all of them less those so far, or those so far.
            if (stretch > 0)
                PassBack(switching[stretch - 1], -Math.Sign(values[w1 + switching[stretch - 1]]), ofSlopes, ofOffsets, gradient);
            for (; k < pieces.Count && pieces[k].Stretch == stretch; k++)
            {
                Activity(pieces[k].Inside, slopes, offsets, on);
                for (int o = 0; o < outputs; o++)
                {
                    (double bySlope, double byOffset) = (ofTable[o * pieces.Count + k], ofTable[(outputs + o) * pieces.Count + k]);
                    gradient[b3 + o] += byOffset;
                    for (int u = 0; u < h && (bySlope != 0 || byOffset != 0); u++)
                    {
                        gradient[w3 + o * h + u] += on[u] * (bySlope * slopes[u] + byOffset * offsets[u]);
                        ofSlopes[u] += on[u] * values[w3 + o * h + u] * bySlope;
                        ofOffsets[u] += on[u] * values[w3 + o * h + u] * byOffset;
                    }
                }
            }
        }
        Vectors.AddScaled(1, ofOffsets, gradient.AsSpan(b2, h));
        for (int v = 0; v < h; v++)
        {
            if (IsOnAtTheEnd(v, 1))
                PassBack(v, 1, ofSlopes, ofOffsets, gradient);
        }
    }

    private static double Between(double low, double high) =>
        double.IsFinite(low)
            ? (double.IsFinite(high) ? 0.5 * low + 0.5 * high : low + 1 + Math.Abs(low))
            : (double.IsFinite(high) ? high - 1 - Math.Abs(high) : 0);

    [MethodImpl(AggressiveOptimization)]
    private static void Activity(double x, double[] slopes, double[] offsets, double[] on)
    {
        for (int u = 0; u < on.Length; u++)
            on[u] = 0.5 + double.CopySign(0.5, slopes[u] * x + offsets[u] - double.Epsilon);
    }

    private double KinkOf(int v) => -values[b1 + v] / values[w1 + v];

    private bool IsOnAtTheEnd(int v, int side) => double.IsFinite(KinkOf(v)) ? side * values[w1 + v] > 0 : values[b1 + v] > 0;

    // Moves the second layer's inputs, slopes·x + offsets, from the stretch before to this one.
    [MethodImpl(AggressiveOptimization)]
    private void Enter(int stretch, double[] slopes, double[] offsets)
    {
        void Add(int v, int sign)
        {
            for (int u = 0; u < h; u++)
            {
                double weight = sign * values[w2 + u * h + v];
                (slopes[u], offsets[u]) = (slopes[u] + weight * values[w1 + v], offsets[u] + weight * values[b1 + v]);
            }
        }
        if (stretch > 0)
        {
            Add(switching[stretch - 1], Math.Sign(values[w1 + switching[stretch - 1]]));
            return;
        }
        values.AsSpan(b2, h).CopyTo(offsets);
        for (int v = 0; v < h; v++)
        {
            if (IsOnAtTheEnd(v, -1))
                Add(v, 1);
        }
    }

    [MethodImpl(AggressiveOptimization)]
    private void PassBack(int v, int sign, double[] ofSlopes, double[] ofOffsets, double[] gradient)
    {
        (double ofWeight, double ofBias) = (0, 0);
        for (int u = 0, at = w2 + v; u < h; u++, at += h)
        {
            gradient[at] += sign * (ofSlopes[u] * values[w1 + v] + ofOffsets[u] * values[b1 + v]);
            (ofWeight, ofBias) = (ofWeight + values[at] * ofSlopes[u], ofBias + values[at] * ofOffsets[u]);
        }
        gradient[w1 + v] += sign * ofWeight;
        gradient[b1 + v] += sign * ofBias;
    }
}
