using static Iklpd.Flows.FlowOptionsModule;

namespace Iklpd.CSharp;

/// <summary>The precision of a flow's layers in training. The target always has double precision.</summary>
public enum Precision
{
    /// <summary>32 bits.</summary>
    Single,

    /// <summary>64 bits.</summary>
    Double,
}

/// <summary>
/// How a flow step trains. A property that is null keeps the value of the solver or preset that it is used with.
/// </summary>
public sealed record FlowOptions
{
    /// <summary>The seed of the particles and mini-batches; 0 by default.</summary>
    public int? Seed { get; init; }

    /// <summary>Particles per iteration; 256 by default.</summary>
    public int? Particles { get; init; }

    /// <summary>
    /// Whether one set of base particles serves the whole run, as in the paper. A flow can overfit it.
    /// </summary>
    public bool? FixedParticles { get; init; }

    /// <summary>The most inner iterations of step k; 300 by default.</summary>
    public Func<int, int>? Iterations { get; init; }

    /// <summary>Adam's learning rate in step k; 0.01 by default.</summary>
    public Func<int, double>? LearningRate { get; init; }

    /// <summary>Whether the rate warms up and then falls to 0 within each step, as it does by default.</summary>
    public bool? Annealed { get; init; }

    /// <summary>
    /// By default an excess of 0.1. With none, a step counts as solved unless it raised its objective.
    /// </summary>
    public IReadOnlyList<InnerRule>? Rules { get; init; }

    /// <summary>
    /// A new mini-batch of this size for each gradient. For one a step, use <see cref="Step.Stochastic"/>.
    /// </summary>
    public int? BatchSize { get; init; }

    /// <summary>"cpu", which is the default, "cuda" or "cuda:N".</summary>
    public string? Device { get; init; }

    /// <summary>Single by default.</summary>
    public Precision? Precision { get; init; }

    /// <summary>Torch's threads. By default one for a small flow, which is faster, and all for a large one.</summary>
    public int? Threads { get; init; }

    internal Flows.FlowOptions? Basis { get; init; }

    internal Flows.FlowOptions Over(Flows.FlowOptions usual)
    {
        Flows.FlowOptions core = Basis ?? usual;
        core = Seed is { } number ? seed(number, core) : core;
        core = Particles is { } count ? particles(count, core) : core;
        core = FixedParticles is { } isFixed ? fixedParticles(isFixed, core) : core;
        core = Iterations is null ? core : iterations(Fun(Iterations), core);
        core = LearningRate is null ? core : learningRate(Fun(LearningRate), core);
        core = Annealed is { } isAnnealed ? annealed(isAnnealed, core) : core;
        core = Rules is null ? core : rules(AllGiven(Rules).Select(rule => rule.Core), core);
        core = BatchSize is { } size ? batchSize(size, core) : core;
        core = Device is null ? core : device(Device, core);
        core = Precision is { } bits
            ? precision(bits == CSharp.Precision.Single ? Flows.Precision.Single : Flows.Precision.Double, core)
            : core;
        return Threads is { } most ? threads(most, core) : core;
    }
}
