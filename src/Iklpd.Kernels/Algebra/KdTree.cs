namespace Iklpd.Kernels;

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

    /// <summary>Where a stretch of the order is divided. Null for a leaf.</summary>
    [MethodImpl(AggressiveInlining)]
    public (int Middle, int Axis, double Cut)? Fork(int first, int end) =>
        end - first > leaf && Middle(first, end) is int middle ? (middle, axes[middle / leaf], cuts[middle / leaf]) : null;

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
}
