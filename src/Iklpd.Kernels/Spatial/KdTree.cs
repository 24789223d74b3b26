namespace Iklpd.Kernels;

/// <summary>Points in the order of a k-d tree whose leaves, but for the last, are full.</summary>
internal sealed class KdTree
{
    /// <summary>
    /// The axis to cut is chosen from about this many pairs of points. A poor choice only costs locality.
    /// </summary>
    private const int PairsSampled = 24;

    private readonly double[] points,
        scales,
        cuts;
    private readonly int[] axes;
    private readonly int p,
        leaf,
        group;

    /// <param name="points">End to end.</param>
    /// <param name="scales">What counts as a unit of distance along each axis.</param>
    /// <param name="group">A multiple of the leaf. Each run of this many points is a subtree too.</param>
    public KdTree(double[] points, double[] scales, int leaf, int group = 0)
    {
        (this.points, this.scales, this.leaf, this.group, p) = (
            points,
            scales,
            leaf,
            Math.Max(leaf, group),
            scales.Length
        );
        Order = [.. Enumerable.Range(0, points.Length / p)];
        (cuts, axes) = (new double[Order.Length / leaf + 1], new int[Order.Length / leaf + 1]);
        Build(0, Order.Length, new double[Order.Length]);
    }

    public int[] Order { get; }

    /// <summary>Where a stretch of the order is divided. Null for a leaf.</summary>
    [MethodImpl(AggressiveInlining)]
    public (int Middle, int Axis, double Cut)? Fork(int first, int end) =>
        end - first > leaf && Middle(first, end) is int middle
            ? (middle, axes[middle / leaf], cuts[middle / leaf])
            : null;

    private int Middle(int first, int end)
    {
        int unit = end - first > group ? group : leaf;
        return first + (end - first + unit - 1) / unit / 2 * unit;
    }

    private void Build(int first, int end, double[] keys)
    {
        if (end - first <= leaf)
            return;
        int middle = Middle(first, end),
            axis = WidestAxis(first, end);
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
            double distances = 0;
            for (int i = 0; i < half; i += 1 + half / PairsSampled)
                distances += Math.Abs(points[Order[first + i] * p + k] - points[Order[end - 1 - i] * p + k]);
            if (distances / scales[k] > most)
                (widest, most) = (k, distances / scales[k]);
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
}
