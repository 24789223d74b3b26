using Iklpd.Flows;

namespace Iklpd.CSharp;

/// <summary>How Algorithm 2 grows a flow, and keeps it short.</summary>
public sealed class Stacking
{
    /// <summary>
    /// Each step adds the blocks of a short flow. Past maxBlocks, the whole is distilled into a student.
    /// </summary>
    public Stacking(Architecture shortFlow, int maxBlocks, Architecture student)
        : this(StackingModule.create(Given(shortFlow).Core, maxBlocks, Given(student).Core)) { }

    internal Stacking(Flows.Stacking core) => Core = core;

    internal Flows.Stacking Core { get; }

    /// <summary>
    /// Distillation ends early once the mean squared distance between the two maps is within the tolerance.
    /// </summary>
    public Stacking WithDistillation(int iterations, double learningRate, double tolerance) =>
        new(StackingModule.distillation(iterations, learningRate, tolerance, Core));

    /// <summary>
    /// Whether the student starts as the teacher's first layers where they have its shape, or as the identity.
    /// </summary>
    public Stacking WithWarmStart(bool isWarm) => new(StackingModule.warmStart(isWarm, Core));
}

/// <summary>
/// KL proximal steps that train a flow. One whose training raises its objective returns the flow it was given, as
/// unsolved.
/// </summary>
public static class FlowStep
{
    /// <summary>Algorithm 1: all layers train, starting from those of ρ_(k−1).</summary>
    public static Step<Flow> Retrain(Functional functional, FlowOptions? options = null) =>
        Wrap(Flows.FlowStep.retrain(ToCore(options), Given(functional).Core));

    /// <summary>Algorithm 2: ρ_k is ρ_(k−1) pushed through a new short flow, which alone trains.</summary>
    public static Step<Flow> Stack(Functional functional, Stacking stacking, FlowOptions? options = null) =>
        Wrap(Flows.FlowStep.stack(ToCore(options), Given(stacking).Core, Given(functional).Core));

    private static Flows.FlowOptions ToCore(FlowOptions? options) =>
        (options ?? new()).Over(FlowOptionsModule.defaults);

    private static Step<Flow> Wrap(Iklpd.Step<Flows.Flow> core) =>
        Step<Flow>.Of(core, flow => new(flow), flow => flow.Core);
}
