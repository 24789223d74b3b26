namespace Iklpd.Kernels;

internal sealed class Simd<V> : Simd
    where V : struct, ILanes<V>
{
    public override Density Compile(DensityKernel kernel) => kernel.Create<V>();

    [MethodImpl(AggressiveOptimization)]
    public override double Dot(ReadOnlySpan<double> a, ReadOnlySpan<double> b)
    {
        ReadOnlySpan<V> x = Read<V>(a),
            y = Read<V>(b)[..x.Length];
        V s0 = default,
            s1 = default,
            s2 = default,
            s3 = default;
        for (; x.Length >= 4 && y.Length >= 4; x = x[4..], y = y[4..])
        {
            s0 = V.MultiplyAdd(x[0], y[0], s0);
            s1 = V.MultiplyAdd(x[1], y[1], s1);
            s2 = V.MultiplyAdd(x[2], y[2], s2);
            s3 = V.MultiplyAdd(x[3], y[3], s3);
        }
        for (int i = 0; i < x.Length; i++)
            s0 = V.MultiplyAdd(x[i], y[i], s0);
        return V.Sum(s0 + s1 + (s2 + s3));
    }

    [MethodImpl(AggressiveOptimization)]
    public override (double Low, double High) Range(ReadOnlySpan<double> values)
    {
        ReadOnlySpan<V> x = Read<V>(values);
        V low = x[0],
            high = x[0];
        for (int i = 1; i < x.Length; i++)
            (low, high) = (V.Min(low, x[i]), V.Max(high, x[i]));
        (double Low, double High) range = (values[0], values[0]);
        foreach (double lane in MemoryMarshal.Cast<V, double>((ReadOnlySpan<V>)[low, high]))
            range = (double.MinNative(range.Low, lane), double.MaxNative(range.High, lane));
        return range;
    }

    [MethodImpl(AggressiveOptimization)]
    public override void Multiply(ReadOnlySpan<double> a, ReadOnlySpan<double> b, Span<double> result)
    {
        ReadOnlySpan<V> x = Read<V>(a),
            y = Read<V>(b)[..x.Length];
        Span<V> product = Write<V>(result)[..x.Length];
        for (int i = 0; i < x.Length; i++)
            product[i] = x[i] * y[i];
    }

    [MethodImpl(AggressiveOptimization)]
    public override void AddScaled(double factor, ReadOnlySpan<double> values, Span<double> total)
    {
        ReadOnlySpan<V> x = Read<V>(values);
        Span<V> sum = Write<V>(total)[..x.Length];
        V scale = factor;
        for (int i = 0; i < x.Length; i++)
            sum[i] = V.MultiplyAdd(scale, x[i], sum[i]);
    }

    // Four registers at a time. A missing one repeats the last.
    [MethodImpl(AggressiveOptimization)]
    public override void AddCombination(ReadOnlySpan<double> factors, ReadOnlySpan<double> rows, Span<double> result)
    {
        Span<V> sums = Write<V>(result);
        ref V x = ref MemoryMarshal.GetReference(Read<V>(rows[..(factors.Length * result.Length)]));
        for (int i = 0, n = sums.Length; i < n; i += 4)
        {
            (int j, int k, int l) = (Math.Min(i + 1, n - 1), Math.Min(i + 2, n - 1), Math.Min(i + 3, n - 1));
            (V a, V b, V c, V d) = (sums[i], sums[j], sums[k], sums[l]);
            for (int row = 0; row < factors.Length; row++)
            {
                ref V own = ref Unsafe.Add(ref x, row * n);
                V f = factors[row];
                (a, b) = (V.MultiplyAdd(f, Unsafe.Add(ref own, i), a), V.MultiplyAdd(f, Unsafe.Add(ref own, j), b));
                (c, d) = (V.MultiplyAdd(f, Unsafe.Add(ref own, k), c), V.MultiplyAdd(f, Unsafe.Add(ref own, l), d));
            }
            (sums[i], sums[j], sums[k], sums[l]) = (a, b, c, d);
        }
    }

    // Four rows of the result by three registers at a time, or by two where that leaves none over. A missing row or
    // register repeats the last one.
    [MethodImpl(AggressiveOptimization)]
    public override void AddProduct(RowBlock factors, ReadOnlySpan<double> rows, int length, Span<double> result)
    {
        int terms = rows.Length / length,
            n = length * sizeof(double) / Unsafe.SizeOf<V>();
        var sums = new RowBlock(result, factors.Count, length);
        ref V x = ref MemoryMarshal.GetReference(Read<V>(rows));
        // A few registers of every row stay in the cache while the factors stream past.
        for (int i = 0, step; terms > 0 && i < n; i += step)
        {
            step = n - i is 3 or > 4 ? 3 : 2;
            for (int j = 0; j < factors.Count; j += 4)
            {
                if (step == 3)
                    AddBlock(factors, sums, j, ref x, i, n, terms, true);
                else
                    AddBlock(factors, sums, j, ref x, i, n, terms, false);
            }
        }
    }

    [MethodImpl(AggressiveInlining)]
    private static void AddBlock(
        in RowBlock factors,
        in RowBlock sums,
        int j,
        ref V x,
        int i,
        int n,
        int terms,
        bool isWide
    )
    {
        ref double f0 = ref factors.Start<double>(j, terms),
            f1 = ref factors.Start<double>(j + 1, terms),
            f2 = ref factors.Start<double>(j + 2, terms),
            f3 = ref factors.Start<double>(j + 3, terms);
        V a0 = default,
            a1 = default,
            a2 = default,
            a3 = default,
            b0 = default,
            b1 = default,
            b2 = default,
            b3 = default,
            c0 = default,
            c1 = default,
            c2 = default,
            c3 = default;
        nint next = isWide || i + 1 < n ? 1 : 0;
        x = ref Unsafe.Add(ref x, i);
        for (nint k = 0; k < terms; k++, x = ref Unsafe.Add(ref x, n))
        {
            (V a, V b, V c) = (x, Unsafe.Add(ref x, next), isWide ? Unsafe.Add(ref x, 2) : default);
            Add(Unsafe.Add(ref f0, k), a, b, c, ref a0, ref b0, ref c0, isWide);
            Add(Unsafe.Add(ref f1, k), a, b, c, ref a1, ref b1, ref c1, isWide);
            Add(Unsafe.Add(ref f2, k), a, b, c, ref a2, ref b2, ref c2, isWide);
            Add(Unsafe.Add(ref f3, k), a, b, c, ref a3, ref b3, ref c3, isWide);
        }
        int count = isWide ? 3 : 1 + (int)next;
        Store(sums, j, i, count, a0, b0, c0);
        Store(sums, j + 1, i, count, a1, b1, c1);
        Store(sums, j + 2, i, count, a2, b2, c2);
        Store(sums, j + 3, i, count, a3, b3, c3);

        [MethodImpl(AggressiveInlining)]
        static void Add(V f, V x, V y, V z, ref V a, ref V b, ref V c, bool isWide) =>
            (a, b, c) = (V.MultiplyAdd(f, x, a), V.MultiplyAdd(f, y, b), isWide ? V.MultiplyAdd(f, z, c) : c);

        [MethodImpl(AggressiveInlining)]
        static void Store(in RowBlock sums, int row, int first, int count, V a, V b, V c)
        {
            if (row >= sums.Count)
                return;
            ref V own = ref Unsafe.Add(
                ref sums.Start<V>(row, (first + count) * Unsafe.SizeOf<V>() / sizeof(double)),
                first
            );
            own += a;
            if (count > 1)
                Unsafe.Add(ref own, 1) += b;
            if (count > 2)
                Unsafe.Add(ref own, 2) += c;
        }
    }

    [MethodImpl(AggressiveOptimization)]
    public override void Raise(ReadOnlySpan<double> values, double shift, Span<double> top)
    {
        ReadOnlySpan<V> x = Read<V>(values);
        Span<V> highest = Write<V>(top)[..x.Length];
        V offset = shift;
        for (int i = 0; i < x.Length; i++)
            highest[i] = V.Max(highest[i], x[i] + offset);
    }

    [MethodImpl(AggressiveOptimization)]
    public override void Exp(Span<double> values)
    {
        foreach (ref V x in Write<V>(values))
            x = Lanes.Exp(x);
    }

    [MethodImpl(AggressiveOptimization)]
    public override double Exp(Span<double> values, ReadOnlySpan<double> shifts, ReadOnlySpan<double> weights)
    {
        Span<V> x = Write<V>(values);
        ReadOnlySpan<V> offset = Read<V>(shifts)[..x.Length],
            weight = Read<V>(weights)[..x.Length];
        V sum = default;
        if (x.IsEmpty)
            return 0;
        // Each step of an exponential waits for the last, so the halves of two run side by side.
        V r = V.Reduce(x[0] + offset[0], out V power);
        for (int i = 1; i < x.Length; i++)
        {
            V done = V.Expand(r, power);
            r = V.Reduce(x[i] + offset[i], out power);
            sum = V.MultiplyAdd(x[i - 1] = done, weight[i - 1], sum);
        }
        sum = V.MultiplyAdd(x[^1] = V.Expand(r, power), weight[^1], sum);
        return V.Sum(sum);
    }

    [MethodImpl(AggressiveOptimization)]
    public override void AddExp(ReadOnlySpan<double> values, double shift, ReadOnlySpan<double> top, Span<double> total)
    {
        ReadOnlySpan<V> x = Read<V>(values),
            highest = Read<V>(top)[..x.Length];
        Span<V> sum = Write<V>(total)[..x.Length];
        V offset = shift;
        for (int i = 0; i < x.Length; i++)
            sum[i] += Lanes.Exp(x[i] + offset - highest[i]);
    }

    [MethodImpl(AggressiveOptimization)]
    public override void AddLog(ReadOnlySpan<double> values, Span<double> total)
    {
        ReadOnlySpan<V> x = Read<V>(values);
        Span<V> sum = Write<V>(total)[..x.Length];
        for (int i = 0; i < x.Length; i++)
            sum[i] += V.Log(x[i]);
    }

    [MethodImpl(AggressiveOptimization)]
    public override double SumOfSmaller(
        ReadOnlySpan<double> a,
        double factor,
        ReadOnlySpan<double> b,
        ReadOnlySpan<double> weights
    )
    {
        ReadOnlySpan<V> x = Read<V>(a),
            y = Read<V>(b),
            weight = Read<V>(weights);
        V scale = factor,
            sum = default;
        for (int i = 0; i < x.Length; i++)
            sum = V.MultiplyAdd(V.Min(x[i], scale * y[i]), weight[i], sum);
        return V.Sum(sum);
    }

    [MethodImpl(AggressiveOptimization)]
    public override void Products(RowBlock a, RowBlock b, int length, bool lowerOnly, Span<double> result, int stride)
    {
        int rows = a.Count,
            columns = b.Count;
        Span<double> block = stackalloc double[12];
        for (int i = 0; i < rows; i += 4)
        {
            int height = Math.Min(4, rows - i),
                end = lowerOnly ? Math.Min(columns, i + height) : columns;
            for (int j = 0; j < end; j += 3)
            {
                int width = Math.Min(3, columns - j);
                Block(a, i, b, j, length, block);
                for (int r = 0; r < height; r++)
                {
                    for (int c = 0; c < width; c++)
                        result[(i + r) * stride + j + c] = block[3 * r + c];
                }
            }
        }
    }

    // 4 × 3 sums and their operands fill the 16 registers of AVX2. A missing row repeats the last one.
    [MethodImpl(AggressiveOptimization | NoInlining)]
    private static void Block(in RowBlock a, int i, in RowBlock b, int j, int length, Span<double> block)
    {
        ref V a0 = ref a.Start<V>(i, length),
            a1 = ref a.Start<V>(i + 1, length);
        ref V a2 = ref a.Start<V>(i + 2, length),
            a3 = ref a.Start<V>(i + 3, length);
        ref V b0 = ref b.Start<V>(j, length),
            b1 = ref b.Start<V>(j + 1, length),
            b2 = ref b.Start<V>(j + 2, length);
        V s00 = default,
            s01 = default,
            s02 = default,
            s10 = default,
            s11 = default,
            s12 = default;
        V s20 = default,
            s21 = default,
            s22 = default,
            s30 = default,
            s31 = default,
            s32 = default;
        nint count = length * sizeof(double) / Unsafe.SizeOf<V>();
        for (nint k = 0; k < count; k++)
        {
            V y0 = Unsafe.Add(ref b0, k),
                y1 = Unsafe.Add(ref b1, k),
                y2 = Unsafe.Add(ref b2, k);
            V x = Unsafe.Add(ref a0, k);
            (s00, s01, s02) = (V.MultiplyAdd(x, y0, s00), V.MultiplyAdd(x, y1, s01), V.MultiplyAdd(x, y2, s02));
            x = Unsafe.Add(ref a1, k);
            (s10, s11, s12) = (V.MultiplyAdd(x, y0, s10), V.MultiplyAdd(x, y1, s11), V.MultiplyAdd(x, y2, s12));
            x = Unsafe.Add(ref a2, k);
            (s20, s21, s22) = (V.MultiplyAdd(x, y0, s20), V.MultiplyAdd(x, y1, s21), V.MultiplyAdd(x, y2, s22));
            x = Unsafe.Add(ref a3, k);
            (s30, s31, s32) = (V.MultiplyAdd(x, y0, s30), V.MultiplyAdd(x, y1, s31), V.MultiplyAdd(x, y2, s32));
        }
        (block[0], block[1], block[2]) = (V.Sum(s00), V.Sum(s01), V.Sum(s02));
        (block[3], block[4], block[5]) = (V.Sum(s10), V.Sum(s11), V.Sum(s12));
        (block[6], block[7], block[8]) = (V.Sum(s20), V.Sum(s21), V.Sum(s22));
        (block[9], block[10], block[11]) = (V.Sum(s30), V.Sum(s31), V.Sum(s32));
    }
}
