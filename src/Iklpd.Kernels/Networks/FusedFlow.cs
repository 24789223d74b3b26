namespace Iklpd.Kernels;

/// <summary>
/// Small coupling blocks in single precision, without tensors, whose thousand operations would cost far more than their
/// arithmetic. Points lie coordinate after coordinate, are changed in place, and go through in batches of a fixed size.
/// </summary>
internal sealed class FusedFlow(int dimension, int batch)
{
    private readonly List<FusedCoupling> blocks = [];
    private readonly List<Dense> maps = [];
    private readonly Sheet points = new(dimension, batch),
        scores = new(dimension, batch),
        logs = new(1, batch);

    public void Add(int[] kept, int[] moved, int width, IMove move)
    {
        var network = new Perceptron(kept.Length, width, move.Parameters * moved.Length, batch);
        blocks.Add(new(kept, moved, network, move, batch));
        maps.AddRange(network.Maps);
    }

    /// <summary>Takes the weights of all blocks, end to end.</summary>
    public void Load(ReadOnlySpan<float> weights)
    {
        foreach (Dense map in maps)
        {
            map.Load(weights);
            weights = weights[map.Length..];
        }
    }

    /// <summary>Moves the points, carries ∇log ρ along unless that is empty, and writes the log-determinants.</summary>
    public void Forward(Span<float> x, Span<float> xScores, Span<float> logDeterminants)
    {
        for (int first = 0; first < logDeterminants.Length; first += batch)
        {
            points.Load(x, first);
            scores.Load(xScores, first);
            logs.All.Clear();
            foreach (FusedCoupling block in blocks)
                block.Forward(points, xScores.IsEmpty ? null : scores, logs);
            points.Read(x, first);
            scores.Read(xScores, first);
            logs.Read(logDeterminants, first);
        }
    }

    public void Inverse(Span<float> y)
    {
        for (int first = 0; first < y.Length / dimension; first += batch)
        {
            points.Load(y, first);
            for (int index = blocks.Count - 1; index >= 0; index--)
                blocks[index].Inverse(points);
            points.Read(y, first);
        }
    }

    /// <summary>
    /// Turns cotangents on the images into those on the inputs, and writes the gradient in the weights. The last pass
    /// must have been a forward one, of at most one batch.
    /// </summary>
    public void Backward(Span<float> onPoints, ReadOnlySpan<float> onLogs, Span<float> gradient)
    {
        points.Load(onPoints, 0);
        logs.Load(onLogs, 0);
        for (int index = blocks.Count - 1; index >= 0; index--)
            blocks[index].Backward(points, logs);
        points.Read(onPoints, 0);
        foreach (Dense map in maps)
        {
            map.Gradient(gradient);
            gradient = gradient[map.Length..];
        }
    }
}
