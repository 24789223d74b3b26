namespace Iklpd.Flows

open Iklpd

/// The settings of one of the paper's experiments. They are meant for a GPU.
[<Sealed>]
type Preset
    internal (architecture: Architecture, initialSd: float, options: FlowOptions, schedule: Schedule, steps: int) =
    member _.Architecture: Architecture = architecture

    /// ρ_0 is N(0, InitialSd²·I).
    member _.InitialSd: float = initialSd

    member _.Options: FlowOptions = options
    member _.Schedule: Schedule = schedule

    /// The most outer steps.
    member _.Steps: int = steps

[<RequireQualifiedAccess>]
module Preset =
    let private training (particles: int) (rate: float) : FlowOptions =
        FlowOptions.defaults
        |> FlowOptions.particles particles
        |> FlowOptions.fixedParticles true
        |> FlowOptions.iterations (fun _ -> 1000)
        |> FlowOptions.learningRate (fun k -> rate * 0.912 ** float (k - 1))
        |> FlowOptions.annealed false
        |> FlowOptions.totalGradient
        |> FlowOptions.rules []

    let private mixture (width: int) (particles: int) (steps: int) : Preset =
        let options =
            training particles 1e-4
            |> FlowOptions.rules [ InnerRule.GradientNorm 1e-4; InnerRule.Patience 200 ]

        Preset(Architecture.Plain(30, width), 2.0, options, Schedule.geometric 5.0 1.15, steps)

    /// The Gaussian location mixture.
    let location: Preset = mixture 256 3000 25

    /// The location-scale mixture, for data in 2 or 3 dimensions.
    let locationScale (dimension: int) : Preset =
        match dimension with
        | 2 -> mixture 64 2041 50
        | 3 -> mixture 64 4096 50
        | _ -> Require.reject (nameof dimension) $"The paper has 2 and 3, not {dimension}."

    /// The stochastic variant of a mixture preset: 500 rows a gradient, and a constant τ.
    let stochastic (preset: Preset) : Preset =
        let options =
            preset.Options
            |> FlowOptions.batchSize 500
            |> FlowOptions.learningRate (fun k -> 1e-4 / (1.0 + float k / 27.0))

        Preset(preset.Architecture, preset.InitialSd, options, Schedule.constant 5.0, preset.Steps)

    /// Sampling from exp(−‖θ‖^(2α)/2α), for α = 2 or 3.
    let sampling (alpha: int) : Preset =
        if alpha <> 2 && alpha <> 3 then
            Require.reject (nameof alpha) $"The paper has 2 and 3, not {alpha}."

        Preset(
            Architecture.Plain(20, 64),
            (if alpha = 2 then 3.0 else 2.0),
            training 1000 1e-4,
            Schedule.constant 5.0,
            25
        )

    /// The study of τ, which tunes the learning rate for each τ. Stop it with varianceStop.
    let stepSize (tau: float) (learningRate: float) : Preset =
        let decay (k: int) = 20.0 / (19.0 + float k)

        let options =
            training 1000 learningRate
            |> FlowOptions.iterations (fun _ -> 5000)
            |> FlowOptions.learningRate (fun k -> learningRate * decay k)
            |> FlowOptions.rules [ InnerRule.Variance(Tolerance.custom (fun k -> 0.07 * decay k)) ]

        Preset(Architecture.Plain(10, 64), 1.0, options, Schedule.constant tau, 50)

    /// After two steps of burn-in: a variance of the first variation below 0.05, or an inner loop that failed.
    let varianceStop<'Measure> : Stop<'Measure> =
        Stop.afterBurnIn 2 (Stop.stepFailed ||| Stop.varianceBelow 0.05)

    /// Algorithm 1 in the comparison with Algorithm 2.
    let retraining: Preset =
        Preset(Architecture.Plain(30, 256), 2.0, training 3000 1e-4, Schedule.constant 5.0, 25)

    /// Algorithm 2 in that comparison. Run it with stacking.
    let distillation: Preset =
        Preset(Architecture.Plain(4, 512), 2.0, training 3000 8e-5, Schedule.constant 5.0, 25)

    let stacking: Stacking =
        Stacking.create (Architecture.Plain(4, 512)) 40 (Architecture.Plain(20, 512))
        // The paper's 1e-4 is in the units of θ, where ρ_0 has variance 4.
        |> Stacking.distillation 3000 1e-5 (1e-4 / 4.0)
        |> Stacking.warmStart false
