using Iklpd.Flows;

namespace Iklpd.CSharp;

/// <summary>The settings of one of the paper's experiments. They are meant for a GPU.</summary>
public sealed class Preset
{
    private readonly Flows.Preset core;

    private Preset(Flows.Preset core) => this.core = core;

    /// <summary>The Gaussian location mixture.</summary>
    public static Preset Location => new(PresetModule.location);

    /// <summary>Algorithm 1 in the comparison with Algorithm 2.</summary>
    public static Preset Retraining => new(PresetModule.retraining);

    /// <summary>Algorithm 2 in that comparison. Run it with <see cref="Stacking"/>.</summary>
    public static Preset Distillation => new(PresetModule.distillation);

    /// <summary>The paper's short flows and student.</summary>
    public static Stacking Stacking => new(PresetModule.stacking);

    /// <summary>
    /// After two steps of burn-in: a variance of the first variation below 0.05, or an inner loop that failed.
    /// </summary>
    public static Stop VarianceStop => new(PresetModule.varianceStop<object>());

    /// <summary>The flow's blocks.</summary>
    public Architecture Architecture => new(core.Architecture);

    /// <summary>ρ_0 is N(0, InitialSd²·I).</summary>
    public double InitialSd => core.InitialSd;

    /// <summary>The preset's training. Change it with a <c>with</c> expression.</summary>
    public FlowOptions Options => new() { Basis = core.Options };

    /// <summary>The preset's step sizes.</summary>
    public Schedule Schedule => new(core.Schedule);

    /// <summary>The most outer steps.</summary>
    public int Steps => core.Steps;

    /// <summary>The location-scale mixture, for data in 2 or 3 dimensions.</summary>
    public static Preset LocationScale(int dimension) => new(PresetModule.locationScale(dimension));

    /// <summary>Sampling from exp(−‖θ‖^(2α)/2α), for α = 2 or 3.</summary>
    public static Preset Sampling(int alpha) => new(PresetModule.sampling(alpha));

    /// <summary>The study of τ. Stop it with <see cref="VarianceStop"/>.</summary>
    public static Preset StepSize(double tau, double learningRate) => new(PresetModule.stepSize(tau, learningRate));

    /// <summary>The stochastic variant of a mixture preset: 500 rows a gradient, and a constant τ.</summary>
    public Preset Stochastic() => new(PresetModule.stochastic(core));
}
