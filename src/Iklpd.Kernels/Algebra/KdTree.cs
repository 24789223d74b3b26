namespace Iklpd.Kernels;

/// <summary>Pairs of points by their numbers, with their squared distances.</summary>
internal sealed record NearPairs(int[] First, int[] Second, double[] Separations);

/// <summary>Points in the order of a k-d tree whose leaves, but for the last, are full.</summary>
internal sealed class KdTree
{
    private readonly double[] points, scales, cuts;
    private readonly int[] axes;
    private readonly int p, leaf;

    /// <param name="points">End to end.</param>
    /// <param name="scales">What counts as a unit of distance along each axis.</param>
    public KdTree(double[] points, double[] scales, int leaf)
    {
        (this.points, this.scales, this.leaf, p) = (points, scales, leaf, scales.Length);
        Order = new int[points.Length / p];
        for (int j = 0; j < Order.Length; j++)
            Order[j] = j;
        (cuts, axes) = (new double[Order.Length / leaf + 1], new int[Order.Length / leaf + 1]);
        Build(0, Order.Length, new double[Order.Length]);
    }

    public int[] Order { get; }

    /// <summary>The pairs with Σ ((a_k − b_k)/reach_k)² ≤ limit, for the smaller of their two reaches on each axis.</summary>
    /// <param name="reaches">End to end. If they stop short, only the pairs of a point that has them with one that has not.</param>
    public NearPairs Within(double limit, double[] reaches, int threads)
    {
        const int Grain = 512;
        // In the tree's order, so that a leaf is read in one stretch.
        double[] placed = new double[points.Length], sharpness = new double[points.Length];
        for (int place = 0; place < Order.Length; place++)
        {
            for (int k = 0, from = Order[place] * p; k < p; k++)
                (placed[place * p + k], sharpness[place * p + k]) = (points[from + k], from < reaches.Length ? double.MinNative(1 / reaches[from + k], 1e300) : 0);
        }
        var found = new List<(int, int, double)>[(Order.Length + Grain - 1) / Grain];
        Chunks.Run(threads, found.Length, 1, chunk =>
        {
            var query = new Query(this, limit, reaches.Length / p, placed, sharpness, found[chunk] = []);
            for (int place = chunk * Grain; place < Math.Min(Order.Length, (chunk + 1) * Grain); place++)
                query.From(place);
        });
        int count = 0;
        foreach (var some in found)
            count += some.Count;
        var pairs = new NearPairs(new int[count], new int[count], new double[count]);
        foreach (var some in found)
        {
            foreach (var pair in some)
                (pairs.First[--count], pairs.Second[count], pairs.Separations[count]) = pair;
        }
        return pairs;
    }

    private int Middle(int first, int end) => first + (end - first + leaf - 1) / leaf / 2 * leaf;

    private void Build(int first, int end, double[] keys)
    {
        if (end - first <= leaf)
            return;
        int middle = Middle(first, end), axis = WidestAxis(first, end);
        for (int i = first; i < end; i++)
            keys[i] = points[Order[i] * p + axis];
        Select(keys, first, end - 1, middle);
        (axes[middle / leaf], cuts[middle / leaf]) = (axis, keys[middle]);
        Build(first, middle, keys);
        Build(middle, end, keys);
    }

    // By the distances within a few pairs of points.
    private int WidestAxis(int first, int end)
    {
        (int half, int widest, double most) = ((end - first) / 2, 0, 0);
        for (int k = 0; k < p; k++)
        {
            double spread = 0;
            for (int i = 0; i < half; i += 1 + half / 24)
                spread += Math.Abs(points[Order[first + i] * p + k] - points[Order[end - 1 - i] * p + k]);
            if (spread / scales[k] > most)
                (widest, most) = (k, spread / scales[k]);
        }
        return widest;
    }

    // Hoare's selection: no key before the place is larger than its own, and none after it is smaller.
    private void Select(double[] keys, int low, int high, int place)
    {
        while (low < high)
        {
            (int i, int j, double pivot) = (low, high, keys[place]);
            while (i <= j)
            {
                while (keys[i] < pivot)
                    i++;
                while (keys[j] > pivot)
                    j--;
                if (i > j)
                    break;
                (keys[i], keys[j], Order[i], Order[j]) = (keys[j], keys[i], Order[j], Order[i]);
                (i, j) = (i + 1, j - 1);
            }
            (low, high) = (j < place ? i : low, place < i ? j : high);
        }
    }

    private sealed class Query(KdTree tree, double limit, int asking, double[] points, double[] sharpness, List<(int, int, double)> found)
    {
        private readonly int p = tree.p;

        // Per axis, the squared distance from the point to the part of the tree in hand.
        private readonly double[] misses = new double[tree.p];
        private int own, after;

        public void From(int place)
        {
            // Where every point asks, each looks only past its own place, and so a pair is met once.
            (own, after) = (place, asking == tree.Order.Length ? place : -1);
            if (tree.Order[place] < asking)
                Search(0, tree.Order.Length, 0);
        }

        private void Search(int first, int end, double least)
        {
            if (end <= after + 1)
                return;
            if (end - first <= tree.leaf)
            {
                Compare(Math.Max(first, after + 1), end);
                return;
            }
            int middle = tree.Middle(first, end), axis = tree.axes[middle / tree.leaf];
            double z = (points[own * p + axis] - tree.cuts[middle / tree.leaf]) * sharpness[own * p + axis], before = misses[axis];
            Search(z < 0 ? first : middle, z < 0 ? middle : end, least);
            if (least + (z * z - before) > limit)
                return;
            misses[axis] = z * z;
            Search(z < 0 ? middle : first, z < 0 ? end : middle, least + (z * z - before));
            misses[axis] = before;
        }

        private void Compare(int first, int end)
        {
            ReadOnlySpan<double> x = points.AsSpan(own * p, p), sharp = sharpness.AsSpan(own * p, p);
            for (int other = first; other < end; other++)
            {
                (int a, int b, double sum) = (tree.Order[own], tree.Order[other], 0);
                if (after < 0 && b < asking)
                    continue;
                // Stopping after every term would cost more in mispredicted branches than it saves.
                for (int k = 0; k < x.Length && (k % 6 != 0 || sum <= limit); k++)
                {
                    double z = (x[k] - points[other * p + k]) * double.MaxNative(sharp[k], sharpness[other * p + k]);
                    sum += z * z;
                }
                if (sum <= limit)
                    found.Add((Math.Min(a, b), Math.Max(a, b), sum));
            }
        }
    }
}
