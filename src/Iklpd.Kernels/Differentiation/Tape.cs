namespace Iklpd.Kernels;

/// <summary>
/// Reverse-mode differentiation. While a function runs, the thread's tape lists the partial derivative of each result
/// in each of its arguments. A node is a value's place on a tape, with the number of the recording in its upper half.
/// A constant has node 0.
/// </summary>
internal sealed class Tape
{
    [ThreadStatic]
    private static Tape? own;

    private static long recordings;

    private readonly List<Bend> bends = [];
    private readonly List<(int Edges, Range Results, long[] Arguments, Func<double[], double[]> Pull)> blocks = [];
    private Edge[] edges = new Edge[256];
    private double[] adjoints = [];
    private long origin;
    private int nodeCount,
        edgeCount;

    // A function may itself take a derivative, and then needs a second tape.
    private Tape? outer,
        inner;

    /// <summary>Whether second derivatives are recorded too.</summary>
    public bool IsCurved => IsOfCurved(origin);

    /// <summary>The width to which kinks are rounded.</summary>
    public double Smoothing { get; private set; }

    /// <summary>The partial derivatives so far.</summary>
    public int Length => edgeCount;

    /// <summary>The tape of this thread's recording.</summary>
    public static Tape Own => own ?? throw Foreign();

    /// <summary>The node of the first argument. Those of the others follow it.</summary>
    public long Origin => origin;

    /// <summary>Starts a recording, which <see cref="Close"/> must end.</summary>
    public static Tape Open(int arguments, bool isCurved, double smoothing)
    {
        own = own is { origin: not 0 } busy ? busy.inner ??= new() { outer = busy } : own ?? new();
        own.origin = (1 + Interlocked.Increment(ref recordings) % int.MaxValue) << 32 | (isCurved ? long.MinValue : 0);
        (own.nodeCount, own.edgeCount, own.Smoothing) = (arguments, 0, smoothing);
        return own;
    }

    public void Close()
    {
        (origin, own) = (0, outer ?? this);
        bends.Clear();
        blocks.Clear();
    }

    /// <summary>Whether a node's recording has second derivatives. Such nodes are negative.</summary>
    public static bool IsOfCurved(long node) => node < 0;

    /// <summary>The node of a function of one argument, from its first and second derivative.</summary>
    public static long Record(long a, double byA, double second)
    {
        if (second != 0)
            Own.Curve(a, 0, second, 0, 0);
        return Record(a, byA, 0, 0);
    }

    /// <summary>The node of a product, from each factor's node, slope and value.</summary>
    [MethodImpl(AggressiveInlining)]
    public static long Product(long a, double ofA, double x, long b, double ofB, double y)
    {
        if (IsOfCurved(a & b))
            Own.Curve(a, b, 0, ofA * ofB, 0);
        return Record(a, y == 0 ? 0 : y * ofA, b, x == 0 ? 0 : x * ofB);
    }

    /// <summary>The node of a function of two arguments. Its own code stays small, for the caller's loops.</summary>
    [MethodImpl(AggressiveInlining)]
    public static long Record(long a, double byA, long b, double byB) => (a | b) == 0 ? 0 : Append(a, byA, b, byB);

    [MethodImpl(NoInlining)]
    private static long Append(long a, double byA, long b, double byB)
    {
        Tape tape = Own;
        (int node, int added) = (tape.nodeCount, 0);
        ref Edge first = ref tape.Reserve(2);
        if (a != 0)
            Unsafe.Add(ref first, added++) = new(node, tape.PlaceOf(a), byA);
        if (b != 0)
            Unsafe.Add(ref first, added++) = new(node, tape.PlaceOf(b), byB);
        (tape.edgeCount, tape.nodeCount) = (tape.edgeCount + added, node + 1);
        return tape.origin + node;
    }

    /// <summary>Adds Σ partials·d(operands) to the next node. False if all operands are constant.</summary>
    public static bool Link(ReadOnlySpan<double> partials, ReadOnlySpan<Operand> operands)
    {
        int k = 0,
            added = 0;
        for (operands = operands[..partials.Length]; k < operands.Length && operands[k].Node == 0; )
            k++;
        if (k == operands.Length)
            return false;
        Tape tape = Own;
        (int node, long origin) = (tape.nodeCount, tape.origin);
        ref Edge first = ref tape.Reserve(operands.Length);
        for (; k < operands.Length; k++)
        {
            if (operands[k].Node == 0 || partials[k] == 0)
                continue;
            if ((ulong)(operands[k].Node - origin) >= (ulong)node)
                throw Foreign();
            Unsafe.Add(ref first, added++) = new(node, (int)operands[k].Node, partials[k] * operands[k].Slope);
        }
        tape.edgeCount += added;
        return true;
    }

    /// <summary>Gives the next node the second derivatives in aa, ab and bb.</summary>
    public void Curve(long a, long b, double aa, double ab, double bb)
    {
        foreach (
            (long x, long y, double factor) in (ReadOnlySpan<(long, long, double)>)
                [(a, a, 0.5 * aa), (a, b, ab), (b, b, 0.5 * bb)]
        )
        {
            if (factor != 0 && x != 0 && y != 0)
                bends.Add(new(nodeCount, PlaceOf(x), PlaceOf(y), factor));
        }
    }

    /// <summary>Ends so many nodes, and gives the first.</summary>
    [MethodImpl(AggressiveInlining)]
    public long Finish(int count) => origin + (nodeCount += count) - count;

    /// <summary>
    /// Many results at once, for a gradient alone. <paramref name="pull"/> takes their adjoints to the arguments'.
    /// </summary>
    public long Block(int count, long[] arguments, Func<double[], double[]> pull)
    {
        blocks.Add((edgeCount, nodeCount..(nodeCount + count), arguments, pull));
        return Finish(count);
    }

    /// <summary>The gradient of a result in the first nodes.</summary>
    public double[] Gradient(long result, int arguments)
    {
        if (adjoints.Length < nodeCount)
            adjoints = new double[2 * nodeCount];
        adjoints.AsSpan(0, nodeCount).Clear();
        if (result != 0)
            adjoints[PlaceOf(result)] = 1;
        int end = edgeCount;
        for (int b = blocks.Count - 1; b >= 0; end = blocks[b--].Edges)
        {
            Graph.Sweep(edges.AsSpan(blocks[b].Edges..end), adjoints);
            foreach ((long node, double pulled) in blocks[b].Arguments.Zip(blocks[b].Pull(adjoints[blocks[b].Results])))
            {
                if (node != 0)
                    adjoints[PlaceOf(node)] += pulled;
            }
        }
        Graph.Sweep(edges.AsSpan(0, end), adjoints);
        return adjoints[..arguments];
    }

    /// <summary>A copy of a curved recording that outlives it.</summary>
    public Graph Keep(int arguments, long[] results) =>
        new(
            edges[..edgeCount],
            [.. bends],
            nodeCount,
            arguments,
            Array.ConvertAll(results, node => node == 0 ? nodeCount : PlaceOf(node))
        );

    /// <summary>The place after the last edge, with room for so many.</summary>
    [MethodImpl(AggressiveInlining)]
    private ref Edge Reserve(int count)
    {
        if (edgeCount + count > edges.Length)
            Array.Resize(ref edges, checked(2 * (edgeCount + count)));
        return ref Unsafe.Add(ref MemoryMarshal.GetArrayDataReference(edges), edgeCount);
    }

    [MethodImpl(AggressiveInlining)]
    private int PlaceOf(long node) => (ulong)(node - origin) < (ulong)nodeCount ? (int)node : throw Foreign();

    private static InvalidOperationException Foreign() =>
        new("A Real that depends on the arguments was used on another thread, or kept from another call.");
}
