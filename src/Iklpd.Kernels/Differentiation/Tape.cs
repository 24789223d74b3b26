namespace Iklpd.Kernels;

/// <summary>A value's place on a tape. The default is a constant, which is on none.</summary>
/// <param name="Recording">Which evaluation it belongs to.</param>
internal readonly record struct Node(int Recording, int Index);

/// <summary>
/// Reverse-mode differentiation. While a function runs, the thread's tape lists the partial derivative of each result
/// in each of its arguments. One sweep back through that list gives the whole gradient.
/// </summary>
internal sealed class Tape
{
    private readonly record struct Edge(int Result, int Argument, double Partial);

    [ThreadStatic]
    private static Tape? own;

    private static int recordings;

    private Edge[] edges = new Edge[256];
    private double[] adjoints = [];
    private int recording,
        nodeCount,
        edgeCount;

    /// <summary>
    /// The gradient of a function, which gets the nodes of its arguments and returns that of its result.
    /// </summary>
    public static double[] Gradient(int arguments, Func<Func<int, Node>, Node> function)
    {
        // A function may itself take a gradient, and then needs a second tape.
        Tape? outer = own;
        Tape tape = own = outer is { recording: 0 } ? outer : new();
        while (tape.recording == 0)
            tape.recording = Interlocked.Increment(ref recordings);
        (tape.nodeCount, tape.edgeCount) = (arguments, 0);
        try
        {
            return tape.Sweep(function(index => new(tape.recording, index)), arguments);
        }
        finally
        {
            tape.recording = 0;
            own = outer ?? tape;
        }
    }

    /// <summary>The node of a result, from its partial derivative in an argument.</summary>
    [MethodImpl(AggressiveInlining)]
    public static Node Record(Node a, double byA) => a.Recording == 0 ? default : Record(a, byA, default, 0);

    /// <summary>Records a function of two arguments.</summary>
    public static Node Record(Node a, double byA, Node b, double byB)
    {
        if ((a.Recording | b.Recording) == 0)
            return default;
        Tape tape = own ?? throw Foreign();
        tape.Link(a, byA);
        tape.Link(b, byB);
        return new(tape.recording, tape.nodeCount++);
    }

    private static InvalidOperationException Foreign() =>
        new(
            "A Real that depends on the parameters was used on another thread, "
                + "or kept from another call of the log-density."
        );

    [MethodImpl(AggressiveInlining)]
    private void Link(Node argument, double partial)
    {
        if (argument.Recording == 0)
            return;
        if (argument.Recording != recording)
            throw Foreign();
        if (edgeCount == edges.Length)
            Array.Resize(ref edges, 2 * edgeCount);
        edges[edgeCount++] = new(nodeCount, argument.Index, partial);
    }

    private double[] Sweep(Node result, int arguments)
    {
        if (result.Recording == 0)
            return new double[arguments];
        if (result.Recording != recording)
            throw Foreign();
        if (adjoints.Length < nodeCount)
            adjoints = new double[2 * nodeCount];
        Span<double> sums = adjoints.AsSpan(0, nodeCount);
        sums.Clear();
        sums[result.Index] = 1;
        for (int i = edgeCount - 1; i >= 0; i--)
        {
            // A value that the result does not use may have an infinite derivative.
            if (sums[edges[i].Result] is var adjoint and not 0)
                sums[edges[i].Argument] += adjoint * edges[i].Partial;
        }
        return sums[..arguments].ToArray();
    }
}
