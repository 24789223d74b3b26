namespace Iklpd.CSharp;

/// <summary>The coupling blocks of a flow. Each has a network with two hidden layers of the given width.</summary>
public sealed class Architecture
{
    internal Architecture(Flows.Architecture core) => Core = core;

    internal Flows.Architecture Core { get; }

    /// <summary>Real NVP with SiLU, bounded log-scales and changing halves, between a layer for tails and a linear one.</summary>
    public static Architecture Affine(int blocks, int width) => new(Flows.Architecture.NewAffine(blocks, width));

    /// <summary>The same with splines: slower, but better at several modes and sharp features.</summary>
    public static Architecture Spline(int blocks, int width) => new(Flows.Architecture.NewSpline(blocks, width));

    /// <summary>The paper's Real NVP: ReLU, halves that swap, and no other layers.</summary>
    public static Architecture Plain(int blocks, int width) => new(Flows.Architecture.NewPlain(blocks, width));

    /// <inheritdoc/>
    public override string ToString() => Core.ToString();
}
