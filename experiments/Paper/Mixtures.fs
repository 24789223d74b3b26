/// The experiments on the NPMLE loss. Each trial has its own data.
module Iklpd.Experiments.Mixtures

open Iklpd
open Iklpd.Flows

type private Method = string * (MixtureProblem -> int -> Observation list)

let private iterations (count: int) : FlowOptions =
    FlowOptions.defaults |> FlowOptions.iterations (fun _ -> count)

let private byFlow
    (setup: Setup)
    (preset: Preset)
    (step: FlowOptions -> Functional -> Step<Flow>)
    (architecture: Architecture, options: FlowOptions)
    (problem: MixtureProblem)
    (seed: int)
    : Observation list =
    let atoms = Trial.choose setup 500 16384 65536

    problem.Start(architecture, preset.InitialSd, seed)
    |> Run.iterates (step (Trial.scaled setup seed options) problem.Loss) preset.Schedule
    |> Trial.observeFlows (Stop.afterSteps (Trial.choose setup 3 preset.Steps preset.Steps)) (fun iterate ->
        problem.Scores(iterate.Index, Flow.toMeasure atoms seed iterate.Measure))

/// The flow, its stochastic variant, and a flow of coupling blocks. At the paper's scale, the last is the paper's own.
let private flows
    (setup: Setup)
    (preset: Preset)
    (mixture: Architecture * FlowOptions)
    (couplings: Architecture * FlowOptions)
    : Method list =
    [
        "flow", byFlow setup preset FlowStep.retrain mixture
        "stochastic flow",
        byFlow setup (Preset.stochastic preset) FlowStep.retrain (fst mixture, FlowOptions.batchSize 500 (snd mixture))
        "coupling flow", byFlow setup preset FlowStep.retrain (Trial.papersOr setup preset couplings)
    ]

let private onAtoms: Method = Trial.OnAtoms, fun problem _ -> problem.OnAtoms()

let private trials (count: int) (setting: string) (problem: int -> MixtureProblem) (methods: Method list) : Trial list =
    [
        for number in 1..count do
            let data = lazy (problem number)

            for name, run in methods ->
                {
                    Setting = setting
                    Method = name
                    Number = number
                    Run = fun () -> run data.Value (100 + number)
                }
    ]

let private excess (steps: int) (all: Trial list) : Experiment =
    {
        Measure = "excess loss"
        Steps = steps
        Trials = all
    }

let private rows (setup: Setup) : int = Trial.choose setup 300 5000 5000

let private splines: Architecture = Architecture.Spline(4, 32)

let location (setup: Setup) : Experiment =
    let steps, preset = Trial.choose setup 3 25 25, Preset.location

    let cheaply (problem: MixtureProblem) =
        Trial.observe steps (Trial.choose setup 1 4 64 * steps) problem.Scores

    let exact (problem: MixtureProblem) (_: int) =
        Measure.uniform (Domain.grid (Trial.choose setup 15 61 61) (Domain.box [ -6.0, 6.0; -6.0, 6.0 ]))
        |> Measure.tilt (fun t -> -(t[0] * t[0] + t[1] * t[1]) / 8.0)
        |> Run.iterates (Step.exact problem.Loss) preset.Schedule
        |> Seq.map _.Measure
        |> Trial.observe steps steps problem.Scores

    flows setup preset (Architecture.Mixture 128, FlowOptions.defaults) (splines, FlowOptions.defaults)
    @ [
        "WFR",
        fun problem seed ->
            Baselines.wfr problem.Likelihood (Baselines.normalParticles 3000 2.0 seed)
            |> cheaply problem
        "KW",
        fun problem _ ->
            Baselines.kw problem.Likelihood (Baselines.gridFor problem.X 0 55)
            |> cheaply problem
        "exact IKLPD", exact
        onAtoms
    ]
    |> trials (Trial.choose setup 2 3 10) "two moons" (MixtureProblem.moons (rows setup) 1.0)
    |> excess steps

/// A tenth of the default iterations, at three times the rate, so that 50 steps of a large mixture take minutes.
let private brief: FlowOptions =
    iterations 30 |> FlowOptions.learningRate (fun _ -> 0.03)

let locationScale (setup: Setup) : Experiment =
    let steps = Trial.choose setup 3 50 50

    [
        for d, pointsPerAxis in [ 2, 7; 3, 4 ] do
            yield!
                flows
                    setup
                    (Preset.locationScale d)
                    (Architecture.Mixture(Trial.choose setup 16 1024 4096), brief)
                    (splines, iterations 30 |> FlowOptions.particles 512)
                @ [
                    "KW",
                    fun problem _ ->
                        Baselines.kw problem.Likelihood (Baselines.gridFor problem.X d pointsPerAxis)
                        |> Trial.observe steps steps problem.Scores
                    onAtoms
                ]
                |> trials
                    (Trial.choose setup 2 3 10)
                    $"d = {d}"
                    (MixtureProblem.scaledMoons (Trial.choose setup 40 5000 5000) d)
    ]
    |> excess steps

/// What limits a flow: it gets four times the particles, the iterations or the weights.
let errorSources (setup: Setup) : Experiment =
    let variants
        (preset: Preset)
        (architecture: int -> Architecture)
        (particles: int)
        (count: int)
        (options: FlowOptions)
        : Method list =
        [
            for name, moreParticles, moreIterations, moreWeights in
                [
                    "as it is", 1, 1, 1
                    "particles × 4", 4, 1, 1
                    "iterations × 4", 1, 4, 1
                    "size × 4", 1, 1, 4
                ] ->
                let training =
                    options
                    |> FlowOptions.particles (moreParticles * particles)
                    |> FlowOptions.iterations (fun _ -> moreIterations * count)

                name, byFlow setup preset FlowStep.retrain (architecture moreWeights, training)
        ]

    let count = Trial.choose setup 2 2 10

    (variants Preset.location (fun times -> Architecture.Spline(4 * times, 32)) 256 100 FlowOptions.defaults
     |> trials count "coupling flow on location" (MixtureProblem.moons (rows setup) 1.0))
    @ (variants (Preset.locationScale 2) (fun times -> Architecture.Mixture(times * 128)) 256 30 brief
       |> trials count "mixture on location-scale" (MixtureProblem.scaledMoons (Trial.choose setup 40 5000 5000) 2))
    |> excess (Trial.choose setup 3 50 50)

/// The paper tunes the learning rate for each τ, and does not give the values. One rate serves all here.
let stepSize (setup: Setup) : Experiment =
    let run (flow: Preset -> Architecture * FlowOptions) (tau: float) (problem: MixtureProblem) (seed: int) =
        let preset = Preset.stepSize tau 1e-3
        let architecture, options = flow preset

        problem.Start(architecture, preset.InitialSd, seed)
        |> Run.iterates (FlowStep.retrain (Trial.scaled setup seed options) problem.Loss) preset.Schedule
        |> Trial.observeFlows
            (Preset.varianceStop
             ||| Stop.afterSteps (Trial.choose setup 3 preset.Steps preset.Steps))
            (_.Report.VariationVariance >> Scores.only)

    let couplings (preset: Preset) =
        Trial.papersOr setup preset (Architecture.Plain(6, 32), FlowOptions.iterations (fun _ -> 1000) preset.Options)

    let mixture (preset: Preset) =
        Architecture.Mixture 64, preset.Options |> FlowOptions.learningRate (fun _ -> 0.01)

    {
        Measure = "variance of the first variation"
        Steps = 50
        Trials =
            [
                for setting, flow in [ "coupling flow", couplings; "mixture", mixture ] do
                    yield!
                        [
                            for tau in Trial.choose setup [ 1; 10 ] [ 1..10 ] [ 1..10 ] ->
                                $"τ = {tau}", run flow (float tau)
                        ]
                        |> trials
                            (Trial.choose setup 2 3 5)
                            setting
                            (MixtureProblem.moons (Trial.choose setup 200 1000 1000) 1.4)
            ]
    }

let distillation (setup: Setup) : Experiment =
    let small (most: int) =
        Stacking.create (Architecture.Spline(2, 32)) most splines

    let stacking =
        Trial.choose setup (small 6 |> Stacking.distillation 5 0.005 1e-5) (small 10) Preset.stacking

    let method (preset: Preset) (step: FlowOptions -> Functional -> Step<Flow>) =
        byFlow setup preset step (Trial.papersOr setup preset (splines, iterations 100))

    [
        "Algorithm 1", method Preset.retraining FlowStep.retrain
        "Algorithm 2", method Preset.distillation (fun options -> FlowStep.stack options stacking)
    ]
    |> trials (Trial.choose setup 2 3 5) "two moons" (MixtureProblem.moons (rows setup) 1.0)
    |> excess (Trial.choose setup 3 25 25)
