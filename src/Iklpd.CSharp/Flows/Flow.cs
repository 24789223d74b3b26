using Iklpd.Flows;

namespace Iklpd.CSharp;

/// <summary>
/// A density, as the image of N(0, I). It is immutable, holds no native memory and is safe to share between threads.
/// </summary>
public sealed class Flow
{
    internal Flow(Flows.Flow core) => Core = core;

    internal Flows.Flow Core { get; }

    /// <summary>The length of a point.</summary>
    public int Dimension => Core.Dimension;

    /// <summary>The length of a base point: one less for each simplex.</summary>
    public int BaseDimension => Core.BaseDimension;

    /// <summary>One for each coordinate of a point.</summary>
    public ImmutableArray<string> Names => Core.Names;

    /// <summary>The number of coupling blocks.</summary>
    public int Blocks => Core.Blocks;

    /// <summary>The number of trained weights.</summary>
    public int Size => Core.Size;

    /// <summary>
    /// Loads libtorch. Every flow does so itself; call this first if your own code uses TorchSharp before any flow.
    /// </summary>
    public static void LoadBackend() => Backend.load();

    /// <summary>An untrained flow that is N(mean, diag sd²); with parameters, on their unconstrained scale.</summary>
    public static Flow Normal(
        Architecture architecture,
        double[] mean,
        double[] sd,
        int seed = 0,
        IEnumerable<Parameter>? parameters = null
    ) =>
        new(
            parameters is null
                ? FlowModule.normal(Given(architecture).Core, seed, Given(mean), Given(sd))
                : FlowModule.normalFor(
                    Parameter.Unwrap(parameters),
                    Given(architecture).Core,
                    seed,
                    Given(mean),
                    Given(sd)
                )
        );

    /// <summary>Reads a flow file.</summary>
    /// <exception cref="InvalidDataException">It is damaged or too new.</exception>
    public static Flow Load(string path) => new(FlowFile.load(Given(path)));

    /// <inheritdoc cref="Load(string)"/>
    public static Flow Load(Stream stream) => new(FlowFile.read(Given(stream)));

    /// <summary>Independent draws.</summary>
    public double[][] Sample(int count, int seed) => FlowModule.sample(count, seed, Core);

    /// <summary>
    /// About so many weighted atoms that stand for the flow. They give means with far less noise than draws do.
    /// </summary>
    public Measure ToMeasure(int count, int seed = 0) => new(FlowModule.toMeasure(count, seed, Core));

    /// <summary>The exact log-density at each point: −∞ outside the constraints.</summary>
    public double[] LogDensity(IEnumerable<double[]> points) => FlowModule.logDensity(Core, AllGiven(points));

    /// <summary>The images of points of the base.</summary>
    public double[][] Forward(IEnumerable<double[]> points) => FlowModule.forward(Core, AllGiven(points));

    /// <summary>The base points that map to the given ones.</summary>
    public double[][] Inverse(IEnumerable<double[]> points) => FlowModule.inverse(Core, AllGiven(points));

    /// <summary>Writes a file that appears whole or not at all.</summary>
    public void Save(string path) => FlowFile.save(Given(path), Core);

    /// <summary>Writes to a stream, and leaves it open.</summary>
    public void Save(Stream stream) => FlowFile.write(Given(stream), Core);

    /// <inheritdoc/>
    public override string ToString() => Core.ToString();
}
