namespace Iklpd.Kernels;

/// <summary>The derivatives of a move y(x; o) and of ℓ = log dy/dx, in x and in a network's outputs o.</summary>
internal sealed class MoveSlopes(int coordinates, int outputs, int particles)
{
    public Sheet YByX { get; } = new(coordinates, particles);
    public Sheet LogByX { get; } = new(coordinates, particles);
    public Sheet YByOutputs { get; } = new(outputs, particles);
    public Sheet LogByOutputs { get; } = new(outputs, particles);
}

/// <summary>
/// An increasing map of each moved coordinate, on one panel. Its outputs lie parameter after parameter, each laid out
/// as x is.
/// </summary>
internal interface IMove
{
    /// <summary>For each coordinate.</summary>
    int Parameters { get; }

    /// <summary>Turns x into y, adds ℓ to the log-determinants, and writes the slopes.</summary>
    void Forward(Span<Singles> outputs, Span<Singles> x, Span<Singles> logDeterminants, MoveSlopes slopes, int panel);

    /// <summary>Turns y into x. It may spoil the outputs.</summary>
    void Inverse(Span<Singles> outputs, Span<Singles> y);
}
