using System.Numerics;

namespace Iklpd.Kernels;

/// <summary>y = Wx + b. Its weights are W, row by row, and then b.</summary>
internal sealed class Dense<T>(int rows, int columns) where T : unmanaged, IFloatingPointIeee754<T>
{
    // Products read up to three rows or columns too many.
    private readonly T[] weights = new T[(rows + 4) * (columns + 4)];

    public int Length => rows * (columns + 1);

    [MethodImpl(AggressiveOptimization)]
    public void Load(ReadOnlySpan<double> values)
    {
        for (int i = 0; i < Length; i++)
            weights[i] = T.CreateTruncating(values[i]);
    }

    [MethodImpl(AggressiveOptimization)]
    public void Apply(Sheet<T> x, Sheet<T> y, int panel)
    {
        Span<Vector<T>> result = y.Whole(panel);
        for (int i = 0; i < result.Length; i++)
            result[i] = new(weights[rows * columns + i / 3]);
        if (columns > 0)
            Product<T>.Add(weights, columns, 1, x[panel], result);
    }

    /// <summary>x = Wᵀy.</summary>
    public void Transposed(Sheet<T> y, Sheet<T> x, int panel)
    {
        x.Whole(panel).Clear();
        if (columns > 0)
            Product<T>.Add(weights, 1, columns, y[panel], x.Whole(panel));
    }

    /// <summary>Writes the gradient of Σ cotangents·y in the weights.</summary>
    [MethodImpl(AggressiveOptimization)]
    public void Gradient(Sheet<T> x, Sheet<T> cotangents, Span<double> result)
    {
        Span<T> block = stackalloc T[8];
        for (int i = 0; i < rows; i++)
        {
            Vector<T> total = default;
            for (int panel = 0; panel < x.Panels; panel++)
                total += cotangents[panel][3 * i] + cotangents[panel][3 * i + 1] + cotangents[panel][3 * i + 2];
            result[rows * columns + i] = double.CreateTruncating(Vector.Sum(total));
            for (int k = 0; i % 2 == 0 && k < columns; k += 4)
            {
                Products(cotangents.All[(3 * i)..], cotangents.Stride, x.All[(3 * k)..], x.Stride, block);
                for (int at = 0; at < block.Length; at++)
                {
                    if (i + at / 4 < rows && k + at % 4 < columns)
                        result[(i + at / 4) * columns + k + at % 4] = double.CreateTruncating(block[at]);
                }
            }
        }
    }

    // Two rows of one sheet times four of another, summed over the particles.
    [MethodImpl(AggressiveOptimization | NoInlining)]
    private static void Products(ReadOnlySpan<Vector<T>> two, int twoStride, ReadOnlySpan<Vector<T>> four, int fourStride, Span<T> block)
    {
        Vector<T> a = default, b = default, c = default, d = default, e = default, f = default, g = default, h = default;
        for (int at = 0, from = 0; at < two.Length; at += twoStride, from += fourStride)
        {
            ReadOnlySpan<Vector<T>> y = two.Slice(at, 6), x = four.Slice(from, 12);
            for (int r = 0; r < 3; r++)
            {
                Vector<T> upper = y[r], lower = y[3 + r], column = x[r];
                (a, e) = (Product<T>.MultiplyAdd(upper, column, a), Product<T>.MultiplyAdd(lower, column, e));
                column = x[3 + r];
                (b, f) = (Product<T>.MultiplyAdd(upper, column, b), Product<T>.MultiplyAdd(lower, column, f));
                column = x[6 + r];
                (c, g) = (Product<T>.MultiplyAdd(upper, column, c), Product<T>.MultiplyAdd(lower, column, g));
                column = x[9 + r];
                (d, h) = (Product<T>.MultiplyAdd(upper, column, d), Product<T>.MultiplyAdd(lower, column, h));
            }
        }
        (block[0], block[1], block[2], block[3]) = (Vector.Sum(a), Vector.Sum(b), Vector.Sum(c), Vector.Sum(d));
        (block[4], block[5], block[6], block[7]) = (Vector.Sum(e), Vector.Sum(f), Vector.Sum(g), Vector.Sum(h));
    }
}
