using static Iklpd.Kernels.Product;

namespace Iklpd.Kernels;

/// <summary>y = Wx + b. Its weights are W, row by row, and then b. A sheet named "on" holds cotangents.</summary>
internal sealed class Dense(int rows, int columns, Sheet x, Sheet onX, int particles)
{
    // Products read up to three rows or columns too many.
    private readonly float[] weights = new float[(rows + 4) * (columns + 4)];

    public Sheet Y { get; } = new(rows, particles);
    public Sheet OnY { get; } = new(rows, particles);

    /// <summary>The number of its weights.</summary>
    public int Length => rows * (columns + 1);

    public void Load(ReadOnlySpan<float> values) => values[..Length].CopyTo(weights);

    [MethodImpl(AggressiveOptimization)]
    public void Apply(int panel)
    {
        Span<Singles> result = Y.Whole(panel);
        for (int i = 0; i < result.Length; i++)
            result[i] = new(weights[rows * columns + i / 3]);
        if (columns > 0)
            Add(weights, columns, 1, x[panel], result);
    }

    /// <summary>The cotangents on x are Wᵀ times those on y.</summary>
    public void PullBack(int panel)
    {
        onX.Whole(panel).Clear();
        if (columns > 0)
            Add(weights, 1, columns, OnY[panel], onX.Whole(panel));
    }

    /// <summary>Writes the gradient in the weights, once all panels have their cotangents on y.</summary>
    [MethodImpl(AggressiveOptimization)]
    public void Gradient(Span<float> result)
    {
        Span<float> block = stackalloc float[8];
        for (int i = 0; i < rows; i++)
        {
            Singles total = default;
            for (int panel = 0; panel < x.Panels; panel++)
                total += OnY[panel][3 * i] + OnY[panel][3 * i + 1] + OnY[panel][3 * i + 2];
            result[rows * columns + i] = Vector.Sum(total);
            for (int k = 0; i % 2 == 0 && k < columns; k += 4)
            {
                Products(OnY.All[(3 * i)..], OnY.Stride, x.All[(3 * k)..], x.Stride, block);
                for (int at = 0; at < block.Length; at++)
                {
                    if (i + at / 4 < rows && k + at % 4 < columns)
                        result[(i + at / 4) * columns + k + at % 4] = block[at];
                }
            }
        }
    }

    // Two rows of one sheet times four of another, summed over the particles.
    [MethodImpl(AggressiveOptimization | NoInlining)]
    private static void Products(
        ReadOnlySpan<Singles> two,
        int twoStride,
        ReadOnlySpan<Singles> four,
        int fourStride,
        Span<float> block
    )
    {
        Singles a = default,
            b = default,
            c = default,
            d = default,
            e = default,
            f = default,
            g = default,
            h = default;
        for (int at = 0, from = 0; at < two.Length; at += twoStride, from += fourStride)
        {
            ReadOnlySpan<Singles> y = two.Slice(at, 6),
                x = four.Slice(from, 12);
            for (int r = 0; r < 3; r++)
            {
                Singles upper = y[r],
                    lower = y[3 + r],
                    column = x[r];
                (a, e) = (MultiplyAdd(upper, column, a), MultiplyAdd(lower, column, e));
                column = x[3 + r];
                (b, f) = (MultiplyAdd(upper, column, b), MultiplyAdd(lower, column, f));
                column = x[6 + r];
                (c, g) = (MultiplyAdd(upper, column, c), MultiplyAdd(lower, column, g));
                column = x[9 + r];
                (d, h) = (MultiplyAdd(upper, column, d), MultiplyAdd(lower, column, h));
            }
        }
        (block[0], block[1], block[2], block[3]) = (Vector.Sum(a), Vector.Sum(b), Vector.Sum(c), Vector.Sum(d));
        (block[4], block[5], block[6], block[7]) = (Vector.Sum(e), Vector.Sum(f), Vector.Sum(g), Vector.Sum(h));
    }
}
