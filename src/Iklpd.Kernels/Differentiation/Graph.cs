namespace Iklpd.Kernels;

/// <summary>A Real as it lies in memory. It changes by Slope·d(Node).</summary>
internal readonly record struct Operand(double Value, long Node, double Slope);

/// <summary>A result changes by Partial·d(Argument).</summary>
internal readonly record struct Edge(int Result, int Argument, double Partial);

/// <summary>A result changes by Factor·d(First)·d(Second).</summary>
internal readonly record struct Bend(int Result, int First, int Second, double Factor);

/// <summary>
/// A recorded function to second order. Each product with its Jacobian or its Hessian takes a sweep or two along the
/// edges. Constant results stand at the place after the last node.
/// </summary>
internal sealed class Graph(Edge[] edges, Bend[] bends, int nodes, int arguments, int[] results)
{
    /// <summary>Carries adjoints back from the results to the arguments.</summary>
    [MethodImpl(AggressiveOptimization)]
    public static void Sweep(ReadOnlySpan<Edge> edges, double[] adjoints)
    {
        // The tape has checked every place.
        ref double first = ref MemoryMarshal.GetArrayDataReference(adjoints);
        for (int i = edges.Length - 1; i >= 0; i--)
        {
            // A value that the result does not use may have an infinite derivative.
            if (Unsafe.Add(ref first, edges[i].Result) is var adjoint and not 0)
                Unsafe.Add(ref first, edges[i].Argument) += adjoint * edges[i].Partial;
        }
    }

    /// <summary>The derivative of Σ weights·results in every node. The arguments come first.</summary>
    public double[] Adjoints(double[] weights)
    {
        double[] adjoints = new double[nodes + 1];
        for (int k = 0; k < results.Length; k++)
            adjoints[results[k]] += weights[k];
        Sweep(edges, adjoints);
        return adjoints;
    }

    /// <summary>The results' derivatives along a direction, and the product of the Hessian with it.</summary>
    [MethodImpl(AggressiveOptimization)]
    public (double[] Slopes, double[] Product) Along(double[] direction, double[] adjoints)
    {
        double[] tangents = new double[nodes + 1],
            product = new double[nodes + 1];
        direction.CopyTo(tangents, 0);
        foreach (Edge edge in edges)
        {
            if (tangents[edge.Argument] is var tangent and not 0)
                tangents[edge.Result] += tangent * edge.Partial;
        }
        foreach (Bend bend in bends)
        {
            if (adjoints[bend.Result] is var adjoint and not 0)
            {
                product[bend.First] += tangents[bend.Second] == 0 ? 0 : adjoint * bend.Factor * tangents[bend.Second];
                product[bend.Second] += tangents[bend.First] == 0 ? 0 : adjoint * bend.Factor * tangents[bend.First];
            }
        }
        Sweep(edges, product);
        return (Array.ConvertAll(results, place => tangents[place]), product[..arguments]);
    }
}
