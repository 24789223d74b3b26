using System.Numerics;

namespace Iklpd.Kernels;

/// <summary>The network of a coupling block. It takes the kept coordinates to the parameters of the move.</summary>
internal abstract class Conditioner<T>(int inputs, int outputs, int particles) where T : unmanaged, IFloatingPointIeee754<T>
{
    public Sheet<T> Inputs { get; } = new(inputs, particles);
    public Sheet<T> Outputs { get; } = new(outputs, particles);

    /// <summary>Cotangents.</summary>
    public Sheet<T> OnInputs { get; } = new(inputs, particles);
    public Sheet<T> OnOutputs { get; } = new(outputs, particles);

    /// <summary>The number of its weights.</summary>
    public abstract int Length { get; }

    public abstract void Load(ReadOnlySpan<double> weights);

    public abstract void Apply(int panel);

    /// <summary>From the cotangents on the outputs to those on the inputs.</summary>
    public abstract void PullBack(int panel);

    /// <summary>Writes the gradient in the weights, once all panels are pulled back.</summary>
    public abstract void Gradient(Span<double> result);
}
