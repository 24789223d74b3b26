using System.Numerics;

namespace Iklpd.Kernels;

/// <summary>The derivatives of a move y(x; o) and of ℓ = log dy/dx, in x and in a conditioner's outputs o.</summary>
internal sealed class MoveSlopes<T>(int coordinates, int outputs, int particles) where T : unmanaged, IFloatingPointIeee754<T>
{
    public Sheet<T> YByX { get; } = new(coordinates, particles);
    public Sheet<T> LogByX { get; } = new(coordinates, particles);
    public Sheet<T> YByOutputs { get; } = new(outputs, particles);
    public Sheet<T> LogByOutputs { get; } = new(outputs, particles);
}

/// <summary>
/// An increasing map of each moved coordinate, on one panel. Its outputs lie parameter after parameter, each laid out
/// as x is.
/// </summary>
internal interface IMove<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    /// <summary>For each coordinate.</summary>
    int Parameters { get; }

    /// <summary>Turns x into y, adds ℓ to the log-determinants, and writes the slopes.</summary>
    void Forward(Span<Vector<T>> outputs, Span<Vector<T>> x, Span<Vector<T>> logDeterminants, MoveSlopes<T> slopes, int panel);

    /// <summary>Turns y into x. It may spoil the outputs.</summary>
    void Inverse(Span<Vector<T>> outputs, Span<Vector<T>> y);
}
