namespace Iklpd.CSharp;

/// <summary>The layers of a flow. A coupling block has a network with two hidden layers of the given width.</summary>
public sealed class Architecture
{
    internal Architecture(Flows.Architecture core) => Core = core;

    internal Flows.Architecture Core { get; }

    /// <summary>
    /// Real NVP with SiLU, bounded log-scales and changing halves, between a layer for tails and a linear one.
    /// </summary>
    public static Architecture Affine(int blocks, int width) => new(Flows.Architecture.NewAffine(blocks, width));

    /// <summary>Coupling blocks with splines: slower, but better at several modes and sharp features.</summary>
    public static Architecture Spline(int blocks, int width) => new(Flows.Architecture.NewSpline(blocks, width));

    /// <summary>The paper's Real NVP: ReLU, halves that swap, and no other layers.</summary>
    public static Architecture Plain(int blocks, int width) => new(Flows.Architecture.NewPlain(blocks, width));

    /// <summary>
    /// No blocks, but the map to a mixture of Gaussians. It keeps separate and small modes, so it suits mixing
    /// densities.
    /// </summary>
    public static Architecture Mixture(int components) => new(Flows.Architecture.NewMixture(components));

    /// <inheritdoc/>
    public override string ToString() => Core.ToString();
}
