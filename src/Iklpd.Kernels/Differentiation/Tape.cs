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
    public bool IsCurved { get; private set; }

    /// <summary>The width to which kinks are rounded.</summary>
    public double Smoothing { get; private set; }

    /// <summary>The tape of this thread's recording.</summary>
    public static Tape Own => own ?? throw Foreign();

    /// <summary>The node of the first argument. Those of the others follow it.</summary>
    public long Origin => origin;

    /// <summary>Starts a recording, which <see cref="Close"/> must end.</summary>
    public static Tape Open(int arguments, bool isCurved, double smoothing)
    {
        own = own is { origin: not 0 } busy ? busy.inner ??= new() { outer = busy } : own ?? new();
        while (own.origin == 0)
            own.origin = Interlocked.Increment(ref recordings) << 32;
        (own.nodeCount, own.edgeCount, own.IsCurved, own.Smoothing) = (arguments, 0, isCurved, smoothing);
        return own;
    }

    public void Close()
    {
        (origin, own) = (0, outer ?? this);
        bends.Clear();
        blocks.Clear();
    }

    /// <summary>The node of a function of one argument, from its first and second derivative.</summary>
    [MethodImpl(AggressiveInlining)]
    public static long Record(long a, double byA, double second)
    {
        if (a == 0)
            return 0;
        Tape tape = Own;
        tape.Link(a, byA);
        if (tape.IsCurved)
            tape.Curve(a, a, 0.5 * second);
        return tape.Finish(1);
    }

    /// <summary>The same for two arguments, with the second derivatives in aa, ab and bb.</summary>
    [MethodImpl(AggressiveInlining)]
    public static long Record(long a, double byA, long b, double byB, double aa, double ab, double bb)
    {
        if ((a | b) == 0)
            return 0;
        Tape tape = Own;
        tape.Link(a, byA);
        tape.Link(b, byB);
        if (tape.IsCurved)
            tape.Curve(a, b, aa, ab, bb);
        return tape.Finish(1);
    }

    /// <summary>Adds partial·d(argument) to the next node.</summary>
    [MethodImpl(AggressiveInlining)]
    public void Link(long argument, double partial)
    {
        if (argument == 0)
            return;
        if ((uint)edgeCount >= (uint)edges.Length)
            Array.Resize(ref edges, 2 * edgeCount);
        edges[edgeCount++] = new(nodeCount, PlaceOf(argument), partial);
    }

    /// <summary>Adds factor·da·db to the next node.</summary>
    public void Curve(long a, long b, double factor)
    {
        if (IsCurved && a != 0 && b != 0 && factor != 0)
            bends.Add(new(nodeCount, PlaceOf(a), PlaceOf(b), factor));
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

    private void Curve(long a, long b, double aa, double ab, double bb)
    {
        Curve(a, a, 0.5 * aa);
        Curve(a, b, ab);
        Curve(b, b, 0.5 * bb);
    }

    [MethodImpl(AggressiveInlining)]
    private int PlaceOf(long node) => (ulong)(node - origin) < (ulong)nodeCount ? (int)node : throw Foreign();

    private static InvalidOperationException Foreign() =>
        new("A Real that depends on the arguments was used on another thread, or kept from another call.");
}
