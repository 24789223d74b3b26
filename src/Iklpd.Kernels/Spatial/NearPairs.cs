using System.Numerics;
using System.Runtime.InteropServices;

namespace Iklpd.Kernels;

/// <summary>Pairs of points by their numbers, with their squared distances Σ ((a_k − b_k)/width_k)².</summary>
internal sealed record NearPairs(int[] First, int[] Second, double[] Separations)
{
    private const int Leaf = 16, Grain = 256;

    /// <summary>Fewer points than this are compared with all others, as a tree would not pay.</summary>
    private const int Few = 48;

    /// <summary>
    /// The pairs among the points within the limit, for the smaller of their two widths on each axis.
    /// </summary>
    /// <param name="points">End to end, as are the widths.</param>
    /// <param name="scales">The usual width on each axis.</param>
    public static NearPairs Among(double[] points, double[] widths, double[] scales, double limit, int threads) =>
        new Search(points, widths, points, scales, limit, true).All(threads);

    /// <summary>The pairs of a point and another one within the limit, for the width of the first.</summary>
    public static NearPairs Between(double[] points, double[] widths, double[] others, double[] scales, double limit, int threads) =>
        new Search(points, widths, others, scales, limit, false).All(threads);

    private sealed class Search
    {
        private readonly double[] points, widths;
        private readonly KdTree tree;
        private readonly double limit;
        private readonly bool isMutual;
        private readonly int p;

        // The others in the tree's order: for each block of them and each axis, two registers.
        private readonly Vector<double>[] places, inverseWidths;

        public Search(double[] points, double[] widths, double[] others, double[] scales, double limit, bool isMutual)
        {
            (this.points, this.widths, this.limit, this.isMutual, p) = (points, widths, limit, isMutual, scales.Length);
            tree = new(others, scales, points.Length < Few * p ? others.Length + 1 : Leaf);
            (places, inverseWidths) = (Pack(others, false), isMutual ? Pack(widths, true) : []);
        }

        private static int Block => 2 * Vector<double>.Count;

        public NearPairs All(int threads)
        {
            int count = points.Length / p;
            var found = new List<(int, int, double)>[(count + Grain - 1) / Grain];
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
                    Visit((own, isMutual ? place : -1, scratch, found[chunk]), 0, tree.Order.Length, 0);
                }
            });
            int total = 0;
            foreach (var some in found)
                total += some.Count;
            var pairs = new NearPairs(new int[total], new int[total], new double[total]);
            foreach (var some in found)
            {
                foreach (var pair in some)
                    (pairs.First[--total], pairs.Second[total], pairs.Separations[total]) = pair;
            }
            return pairs;
        }

        private static double InverseWidth(double width) => double.MinNative(1 / width, 1e300);

        private Vector<double>[] Pack(double[] values, bool areWidths)
        {
            var packed = new Vector<double>[(tree.Order.Length + Block - 1) / Block * 2 * p];
            Span<double> lanes = MemoryMarshal.Cast<Vector<double>, double>(packed.AsSpan());
            for (int place = 0; place < tree.Order.Length; place++)
            {
                for (int k = 0, from = tree.Order[place] * p, to = place / Block * Block * p + place % Block; k < p; k++, to += Block)
                    lanes[to] = areWidths ? InverseWidth(values[from + k]) : values[from + k];
            }
            return packed;
        }

        // The scratch holds the point's inverseWidths and then, per axis, its squared distance from the part of the
        // tree in hand.
        private void Visit(
            in (int Own, int After, double[] Scratch, List<(int, int, double)> Found) query, int first, int end, double least)
        {
            if (end <= query.After + 1)
                return;
            if (tree.Fork(first, end) is not (int middle, int axis, double cut))
            {
                for (; first < end; first += Block)
                    Compare(query, first);
                return;
            }
            double z = (points[query.Own * p + axis] - cut) * query.Scratch[axis], before = query.Scratch[p + axis];
            Visit(query, z < 0 ? first : middle, z < 0 ? middle : end, least);
            if (least + (z * z - before) > limit)
                return;
            query.Scratch[p + axis] = z * z;
            Visit(query, z < 0 ? middle : first, z < 0 ? end : middle, least + (z * z - before));
            query.Scratch[p + axis] = before;
        }

        private void Compare(in (int Own, int After, double[] Scratch, List<(int, int, double)> Found) query, int first)
        {
            ReadOnlySpan<double> x = points.AsSpan(query.Own * p, p), own = query.Scratch.AsSpan(0, x.Length);
            Vector<double> left = default, right = default;
            for (int k = 0, at = first / Block * 2 * p; k < x.Length; k++, at += 2)
            {
                Vector<double> centre = new(x[k]), sharp = new(own[k]);
                Vector<double> a = (places[at] - centre) * (isMutual ? Vector.MaxNative(sharp, inverseWidths[at]) : sharp);
                Vector<double> b = (places[at + 1] - centre) * (isMutual ? Vector.MaxNative(sharp, inverseWidths[at + 1]) : sharp);
                (left, right) = (left + a * a, right + b * b);
                if (k % 4 == 3 && Vector.GreaterThanAll(Vector.MinNative(left, right), new(limit)))
                    return;
            }
            for (int place = Math.Max(first, query.After + 1); place < Math.Min(tree.Order.Length, first + Block); place++)
            {
                double sum = place - first < Block / 2 ? left[place - first] : right[place - first - Block / 2];
                int other = tree.Order[place];
                if (sum <= limit)
                    query.Found.Add(isMutual && other < query.Own ? (other, query.Own, sum) : (query.Own, other, sum));
            }
        }
    }
}
