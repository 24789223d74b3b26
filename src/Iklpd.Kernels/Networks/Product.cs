namespace Iklpd.Kernels;

/// <summary>Arithmetic on the matrices of a flow's networks, which are three registers wide.</summary>
internal static class Product
{
    public static Span<float> Scalars(Span<Singles> registers) => MemoryMarshal.Cast<Singles, float>(registers);

    [MethodImpl(AggressiveInlining)]
    public static Singles MultiplyAdd(Singles a, Singles b, Singles c) => Vector.MultiplyAddEstimate(a, b, c);

    /// <summary>c += A·b, where A[i, k] = a[i·across + k·along] and c has a multiple of four rows.</summary>
    [MethodImpl(AggressiveOptimization | NoInlining)]
    public static void Add(ReadOnlySpan<float> a, nint across, nint along, ReadOnlySpan<Singles> b, Span<Singles> c)
    {
        _ = a[(int)((c.Length / 3 - 1) * across + (b.Length / 3 - 1) * along)];
        ref float top = ref MemoryMarshal.GetReference(a);
        ref Singles sum = ref MemoryMarshal.GetReference(c);
        for (int groups = c.Length / 12; groups > 0; groups--)
        {
            Singles s00 = default,
                s01 = default,
                s02 = default,
                s10 = default,
                s11 = default,
                s12 = default;
            Singles s20 = default,
                s21 = default,
                s22 = default,
                s30 = default,
                s31 = default,
                s32 = default;
            ref float upper = ref top,
                lower = ref Unsafe.Add(ref top, 2 * across);
            ref Singles y = ref MemoryMarshal.GetReference(b);
            for (int left = b.Length; left > 0; left -= 3)
            {
                Singles y0 = y,
                    y1 = Unsafe.Add(ref y, 1),
                    y2 = Unsafe.Add(ref y, 2),
                    x = new(upper);
                (s00, s01, s02) = (MultiplyAdd(x, y0, s00), MultiplyAdd(x, y1, s01), MultiplyAdd(x, y2, s02));
                x = new(Unsafe.Add(ref upper, across));
                (s10, s11, s12) = (MultiplyAdd(x, y0, s10), MultiplyAdd(x, y1, s11), MultiplyAdd(x, y2, s12));
                x = new(lower);
                (s20, s21, s22) = (MultiplyAdd(x, y0, s20), MultiplyAdd(x, y1, s21), MultiplyAdd(x, y2, s22));
                x = new(Unsafe.Add(ref lower, across));
                (s30, s31, s32) = (MultiplyAdd(x, y0, s30), MultiplyAdd(x, y1, s31), MultiplyAdd(x, y2, s32));
                upper = ref Unsafe.Add(ref upper, along);
                lower = ref Unsafe.Add(ref lower, along);
                y = ref Unsafe.Add(ref y, 3);
            }
            AddRow(ref sum, 0, s00, s01, s02);
            AddRow(ref sum, 3, s10, s11, s12);
            AddRow(ref sum, 6, s20, s21, s22);
            AddRow(ref sum, 9, s30, s31, s32);
            sum = ref Unsafe.Add(ref sum, 12);
            top = ref Unsafe.Add(ref top, 4 * across);
        }
    }

    /// <summary>The argument is kept from −36 to 40 and the error is below 3e-7.</summary>
    [MethodImpl(AggressiveOptimization | NoInlining)]
    public static void Exp(Span<Singles> values)
    {
        // As in Lanes.Exp, at degree 6.
        Singles rounder = new(12582912f + 127);
        foreach (ref Singles value in values)
        {
            Singles x = Vector.MinNative(Vector.MaxNative(value, new(-36f)), new(40f));
            Singles biased = MultiplyAdd(x, new(1.44269504f), rounder);
            Singles r = MultiplyAdd(biased - rounder, new(-0.69314718f), x),
                square = r * r;
            Singles high = MultiplyAdd(r, new(1f / 120), new(1f / 24));
            high = MultiplyAdd(square, new(1f / 720), high);
            Singles middle = MultiplyAdd(square, high, MultiplyAdd(r, new(1f / 6), new(0.5f)));
            value = MultiplyAdd(square, middle, r + Singles.One) * (biased.As<float, int>() << 23).As<int, float>();
        }
    }

    [MethodImpl(AggressiveInlining)]
    private static void AddRow(ref Singles sums, int at, Singles first, Singles second, Singles third)
    {
        Unsafe.Add(ref sums, at) += first;
        Unsafe.Add(ref sums, at + 1) += second;
        Unsafe.Add(ref sums, at + 2) += third;
    }
}
