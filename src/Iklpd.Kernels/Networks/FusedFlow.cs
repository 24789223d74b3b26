using System.Numerics;

namespace Iklpd.Kernels;

/// <summary>Particles after a flow, with the log-determinant there and, if asked for, ∇log ρ.</summary>
internal sealed record FusedPass(double[] Points, double[] LogDeterminants, double[] Scores);

/// <summary>
/// A small flow without tensors, whose thousand operations would cost far more than their arithmetic. ∇log ρ is carried
/// forward with the particles. Points lie coordinate after coordinate, and go through in batches of a fixed size.
/// </summary>
internal abstract class FusedFlow
{
    /// <summary>Starts with no layers.</summary>
    public static FusedFlow Create(bool inSingles, int dimension, int batch) =>
        inSingles ? new FusedFlow<float>(dimension, batch) : new FusedFlow<double>(dimension, batch);

    public abstract void AddTails();
    public abstract void AddMixing();

    /// <param name="isPlain">Whether it has ReLU units and unbounded scales, or SiLU units and bounded ones.</param>
    public abstract void AddAffine(int[] kept, int[] moved, int width, bool isPlain);

    public abstract void AddSpline(int[] kept, int[] moved, int width);

    /// <summary>The weights, end to end, of the layers from the given one on.</summary>
    public abstract void Load(int firstLayer, double[] weights);

    /// <param name="drawScores">∇log ρ at the draws, or nothing.</param>
    public abstract FusedPass Forward(double[] draws, double[] drawScores);

    public abstract double[] Inverse(double[] points);

    /// <summary>
    /// Writes the gradient of Σ onPoints·points + Σ onLogs·log-determinants in the weights from the given layer on. The
    /// last pass must have been a forward one, of at most one batch.
    /// </summary>
    public abstract void Backward(int firstLayer, double[] onPoints, double[] onLogs, double[] gradient);
}

/// <summary>A layer changes its sheets in place, and keeps what its backward pass needs.</summary>
internal interface IFusedLayer<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    /// <summary>The number of its weights.</summary>
    int Length { get; }

    void Load(ReadOnlySpan<double> weights);

    void Forward(Sheet<T> points, Sheet<T>? scores, Sheet<T> logDeterminants);

    void Inverse(Sheet<T> points);

    void Backward(Sheet<T> onPoints, Sheet<T> onLogs, Span<double> gradient);
}

internal sealed class FusedFlow<T>(int dimension, int batch) : FusedFlow where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly List<IFusedLayer<T>> layers = [];
    private readonly Sheet<T> points = new(dimension, batch), scores = new(dimension, batch), logs = new(1, batch);

    public override void AddTails() => layers.Add(new FusedTails<T>(dimension, batch));

    public override void AddMixing() => layers.Add(new FusedMixing<T>(dimension, batch));

    public override void AddAffine(int[] kept, int[] moved, int width, bool isPlain) =>
        AddCoupling(kept, moved, width, isPlain, new AffineMove<T>(!isPlain));

    public override void AddSpline(int[] kept, int[] moved, int width) => AddCoupling(kept, moved, width, false, new SplineMove<T>());

    public override void Load(int firstLayer, double[] weights)
    {
        for (int index = firstLayer, start = 0; index < layers.Count; start += layers[index++].Length)
            layers[index].Load(weights.AsSpan(start, layers[index].Length));
    }

    public override FusedPass Forward(double[] draws, double[] drawScores)
    {
        var found = new FusedPass(new double[draws.Length], new double[draws.Length / dimension], [.. drawScores]);
        for (int first = 0; first < found.LogDeterminants.Length; first += batch)
        {
            points.Load(draws, first);
            scores.Load(found.Scores, first);
            logs.All.Clear();
            foreach (IFusedLayer<T> layer in layers)
                layer.Forward(points, drawScores.Length > 0 ? scores : null, logs);
            points.Read(found.Points, first);
            scores.Read(found.Scores, first);
            logs.Read(found.LogDeterminants, first);
        }
        return found;
    }

    public override double[] Inverse(double[] images)
    {
        double[] draws = new double[images.Length];
        for (int first = 0; first < images.Length / dimension; first += batch)
        {
            points.Load(images, first);
            for (int index = layers.Count - 1; index >= 0; index--)
                layers[index].Inverse(points);
            points.Read(draws, first);
        }
        return draws;
    }

    public override void Backward(int firstLayer, double[] onPoints, double[] onLogs, double[] gradient)
    {
        Array.Clear(gradient);
        points.Load(onPoints, 0);
        logs.Load(onLogs, 0);
        for (int index = layers.Count - 1, end = gradient.Length; index >= firstLayer; index--)
            layers[index].Backward(points, logs, gradient.AsSpan(end -= layers[index].Length, layers[index].Length));
    }

    private void AddCoupling(int[] kept, int[] moved, int width, bool isRelu, IMove<T> move)
    {
        int outputs = move.Parameters * moved.Length;
        Conditioner<T> network = isRelu && kept.Length == 1
            ? new TabulatedPerceptron<T>(width, outputs, batch)
            : new Perceptron<T>(isRelu, kept.Length, width, outputs, batch);
        layers.Add(new FusedCoupling<T>(kept, moved, network, move, batch));
    }
}
