namespace Iklpd.Kernels;

/// <summary>Two points by their numbers, with their squared distance Σ ((a_k − b_k)/width_k)².</summary>
internal readonly record struct NearPair(int First, int Second, double Separation);

/// <summary>Finds the pairs of points within a limit of their squared distance.</summary>
internal sealed class NearPairs
{
    private const int Leaf = 16,
        Grain = 256;

    /// <summary>Fewer points than this are compared with all others, as a tree would not pay.</summary>
    private const int Few = 48;

    /// <summary>The search for one point's neighbours, among the places of the tree after a given one.</summary>
    /// <param name="Scratch">
    /// The point's inverse widths and then, per axis, its squared distance from the part of the tree in hand.
    /// </param>
    private readonly record struct Query(int Own, int After, double[] Scratch, List<NearPair> Found);

    private readonly double[] points,
        widths;
    private readonly KdTree tree;
    private readonly double limit;
    private readonly bool isMutual;
    private readonly int p;

    // The others in the tree's order: for each block of them and each axis, a register.
    private readonly Vector<double>[] places,
        inverseWidths;

    /// <param name="points">End to end, as are the widths and the others.</param>
    /// <param name="others">
    /// The pairs' second points, which are measured in the first one's widths. If null, the pairs are those among the
    /// points, for the smaller of their two widths on each axis.
    /// </param>
    /// <param name="scales">The usual width on each axis.</param>
    public NearPairs(double[] points, double[] widths, double[]? others, double[] scales, double limit)
    {
        (this.points, this.widths, this.limit, isMutual, p) = (points, widths, limit, others is null, scales.Length);
        others ??= points;
        tree = new(others, scales, points.Length < Few * p ? others.Length + 1 : Leaf);
        (places, inverseWidths) = (Pack(others, false), isMutual ? Pack(widths, true) : []);
    }

    private static int Block => Vector<double>.Count;

    public NearPair[] All(int threads)
    {
        int count = points.Length / p;
        var found = new List<NearPair>[(count + Grain - 1) / Grain];
        Chunks.Run(threads, found.Length, 1, chunk =>
        {
            double[] scratch = new double[2 * p];
            found[chunk] = [];
            for (int place = chunk * Grain; place < Math.Min(count, (chunk + 1) * Grain); place++)
            {
                int own = isMutual ? tree.Order[place] : place;
                for (int k = 0; k < p; k++)
                    scratch[k] = InverseWidth(widths[own * p + k]);
                // Among one set, each point looks only past its own place, and so a pair is met once.
                Visit(new(own, isMutual ? place : -1, scratch, found[chunk]), 0, tree.Order.Length, 0);
            }
        });
        return [.. found.SelectMany(some => some)];
    }

    private static double InverseWidth(double width) => double.MinNative(1 / width, 1e300);

    private Vector<double>[] Pack(double[] values, bool areWidths)
    {
        var packed = new Vector<double>[(tree.Order.Length + Block - 1) / Block * p];
        Span<double> lanes = MemoryMarshal.Cast<Vector<double>, double>(packed.AsSpan());
        for (int place = 0; place < tree.Order.Length; place++)
        {
            for (
                int k = 0, from = tree.Order[place] * p, to = place / Block * Block * p + place % Block;
                k < p;
                k++, to += Block
            )
                lanes[to] = areWidths ? InverseWidth(values[from + k]) : values[from + k];
        }
        return packed;
    }

    private void Visit(in Query query, int first, int end, double least)
    {
        if (end <= query.After + 1)
            return;
        if (tree.Fork(first, end) is not (int middle, int axis, double cut))
        {
            for (; first < end; first += Block)
                Compare(query, first);
            return;
        }
        double z = (points[query.Own * p + axis] - cut) * query.Scratch[axis],
            before = query.Scratch[p + axis];
        Visit(query, z < 0 ? first : middle, z < 0 ? middle : end, least);
        if (least + (z * z - before) > limit)
            return;
        query.Scratch[p + axis] = z * z;
        Visit(query, z < 0 ? middle : first, z < 0 ? end : middle, least + (z * z - before));
        query.Scratch[p + axis] = before;
    }

    private void Compare(in Query query, int first)
    {
        ReadOnlySpan<double> x = points.AsSpan(query.Own * p, p),
            own = query.Scratch.AsSpan(0, x.Length);
        Vector<double> sums = default;
        for (int k = 0, at = first / Block * p; k < x.Length; k++, at++)
        {
            Vector<double> sharp = isMutual ? Vector.MaxNative(new(own[k]), inverseWidths[at]) : new(own[k]);
            Vector<double> z = (places[at] - new Vector<double>(x[k])) * sharp;
            sums += z * z;
            if (k % 4 == 3 && Vector.GreaterThanAll(sums, new(limit)))
                return;
        }
        for (int place = Math.Max(first, query.After + 1); place < Math.Min(tree.Order.Length, first + Block); place++)
        {
            (double sum, int other) = (sums[place - first], tree.Order[place]);
            if (sum <= limit)
                query.Found.Add(
                    isMutual && other < query.Own ? new(other, query.Own, sum) : new(query.Own, other, sum)
                );
        }
    }
}
