using System.Numerics;

namespace Iklpd.Kernels;

/// <summary>Particles after a flow, with the log-determinant there and ∇log ρ. Points lie coordinate after coordinate.</summary>
internal sealed record Pushed(double[] Points, double[] LogDeterminants, double[] Scores);

/// <summary>
/// A small flow's training pass without tensors, whose thousand operations would cost far more than their arithmetic.
/// ∇log ρ is carried forward with the particles, so there is no inverse pass.
/// </summary>
internal abstract class FusedFlow
{
    /// <summary>Starts as the identity.</summary>
    public static FusedFlow Create(bool inSingles, int dimension, int particles) =>
        inSingles ? new FusedFlow<float>(dimension, particles) : new FusedFlow<double>(dimension, particles);

    public abstract void AddTails();
    public abstract void AddCoupling(int[] kept, int[] moved, int width);
    public abstract void AddMixing();

    /// <param name="weights">Of all layers, end to end.</param>
    /// <param name="draws">From N(0, I).</param>
    public abstract Pushed Forward(double[] weights, double[] draws);

    /// <summary>The gradient of Σ cotangents·points in the weights, for the last forward pass.</summary>
    public abstract double[] Backward(double[] cotangents);
}

/// <summary>A layer changes its sheets in place, and keeps what its backward pass needs.</summary>
internal interface IFusedLayer<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    /// <summary>The number of its weights.</summary>
    int Length { get; }

    void Forward(ReadOnlySpan<double> weights, Sheet<T> points, Sheet<T> scores, Sheet<T> logDeterminants);

    void Backward(Sheet<T> cotangents, Span<double> gradient);
}

internal sealed class FusedFlow<T>(int dimension, int particles) : FusedFlow where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly List<IFusedLayer<T>> layers = [];
    private readonly Sheet<T> points = new(dimension, particles), scores = new(dimension, particles), logDeterminants = new(1, particles);
    private int length;

    public override void AddTails() => layers.Add(new FusedTails<T>(dimension, particles));

    public override void AddCoupling(int[] kept, int[] moved, int width) => layers.Add(new FusedCoupling<T>(kept, moved, width, particles));

    public override void AddMixing() => layers.Add(new FusedMixing<T>(dimension, particles));

    public override Pushed Forward(double[] weights, double[] draws)
    {
        points.Load(draws);
        scores.Load(Array.ConvertAll(draws, z => -z));
        logDeterminants.All.Clear();
        length = 0;
        foreach (IFusedLayer<T> layer in layers)
        {
            layer.Forward(weights.AsSpan(length, layer.Length), points, scores, logDeterminants);
            length += layer.Length;
        }
        return new(points.Read(), logDeterminants.Read(), scores.Read());
    }

    public override double[] Backward(double[] cotangents)
    {
        double[] gradient = new double[length];
        scores.Load(cotangents);
        for (int index = layers.Count - 1, end = length; index >= 0; index--)
            layers[index].Backward(scores, gradient.AsSpan(end -= layers[index].Length, layers[index].Length));
        return gradient;
    }
}
