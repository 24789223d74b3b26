using System.Numerics;

namespace Iklpd.Kernels;

/// <summary>Two hidden layers of ReLU or SiLU units. With no inputs, the outputs are constants.</summary>
internal sealed class Perceptron<T> : Conditioner<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly bool isRelu;
    private readonly Dense<T>[] maps;

    // The sizes of the inputs, the hidden layers and the outputs.
    private readonly Sheet<T>[] values, cotangents;
    private readonly Sheet<T>[] activationSlopes;

    public Perceptron(bool isRelu, int inputs, int width, int outputs, int particles) : base(inputs, outputs, particles)
    {
        Sheet<T>[] Hidden() => inputs == 0 ? [] : [new(width, particles), new(width, particles)];
        maps = inputs == 0 ? [new(outputs, 0)] : [new(width, inputs), new(width, width), new(outputs, width)];
        (this.isRelu, activationSlopes) = (isRelu, Hidden());
        (values, cotangents) = ([Inputs, .. Hidden(), Outputs], [OnInputs, .. Hidden(), OnOutputs]);
    }

    public override int Length => maps.Sum(map => map.Length);

    public override void Load(ReadOnlySpan<double> weights)
    {
        for (int layer = 0; layer < maps.Length; weights = weights[maps[layer++].Length..])
            maps[layer].Load(weights);
    }

    public override void Apply(int panel)
    {
        for (int layer = 0; layer < maps.Length; layer++)
        {
            maps[layer].Apply(values[layer], values[layer + 1], panel);
            if (layer < activationSlopes.Length && isRelu)
                Relu(values[layer + 1][panel], activationSlopes[layer][panel]);
            else if (layer < activationSlopes.Length)
                Silu(values[layer + 1][panel], activationSlopes[layer][panel]);
        }
    }

    [MethodImpl(AggressiveOptimization)]
    public override void PullBack(int panel)
    {
        for (int layer = maps.Length - 1; layer >= 0; layer--)
        {
            maps[layer].Transposed(cotangents[layer + 1], cotangents[layer], panel);
            Span<Vector<T>> cotangent = cotangents[layer][panel], slope = layer > 0 ? activationSlopes[layer - 1][panel] : [];
            for (int i = 0; i < slope.Length; i++)
                cotangent[i] *= slope[i];
        }
    }

    public override void Gradient(Span<double> result)
    {
        for (int layer = 0; layer < maps.Length; result = result[maps[layer++].Length..])
            maps[layer].Gradient(values[layer], cotangents[layer + 1], result);
    }

    [MethodImpl(AggressiveOptimization)]
    private static void Relu(Span<Vector<T>> x, Span<Vector<T>> slope)
    {
        for (int i = 0; i < x.Length; i++)
            x[i] *= slope[i] = Vector.GreaterThan(x[i], Vector<T>.Zero) & Vector<T>.One;
    }

    [MethodImpl(AggressiveOptimization)]
    private static void Silu(Span<Vector<T>> x, Span<Vector<T>> slope)
    {
        for (int i = 0; i < x.Length; i++)
            slope[i] = -x[i];
        Product<T>.Exp(slope);
        for (int i = 0; i < x.Length; i++)
        {
            Vector<T> gate = Vector<T>.One / (Vector<T>.One + slope[i]), y = x[i] * gate;
            (x[i], slope[i]) = (y, gate + y * (Vector<T>.One - gate));
        }
    }
}
