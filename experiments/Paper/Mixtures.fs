/// The experiments on the NPMLE loss. Each trial has its own data.
module Iklpd.Experiments.Mixtures

open System
open Iklpd
open Iklpd.Flows

/// Data, with the excess loss of a measure over the optimum from the solver on atoms.
type private Problem(x: float[][], likelihood: Likelihood, tolerance: float) =
    let seconds = ResizeArray<float>()

    let optimum =
        lazy
            (let clock = Diagnostics.Stopwatch.StartNew()

             let options =
                 NpmleOptions.defaults
                 |> NpmleOptions.tolerance tolerance
                 |> NpmleOptions.progress (fun _ -> seconds.Add clock.Elapsed.TotalSeconds)

             Npmle.fitWith options likelihood)

    let excess (logLikelihood: float) =
        (optimum.Value.LogLikelihood - logLikelihood) / likelihood.TotalWeight

    member _.X: float[][] = x
    member _.Likelihood: Likelihood = likelihood
    member _.Loss: Functional = Functional.npmle likelihood

    member _.Excess(rho: Measure) : float =
        excess (Likelihood.logLikelihood likelihood rho)

    /// The rounds of that solver.
    member _.OnAtoms() : Observation list =
        [
            for k, round in Seq.indexed optimum.Value.History ->
                Trial.plain (k + 1) seconds[k] (excess round.LogLikelihood)
        ]

let private moons (rows: int) (stretch: float) (seed: int) : Problem =
    let random = Random seed

    let x =
        Array.init rows (fun _ ->
            Targets.drawTwoMoons random
            |> Array.map (fun t -> stretch * t + Targets.gaussian random))
        |> Array.transpose

    Problem(x, Likelihood.multivariateNormal [ for column in x -> column, Same 1.0 ], 1e-9)

[<Literal>]
let private LeastVariance = 0.01

/// Two moons in the first two means, N(0, 1) in a third, and χ²(1) variances.
let private scaledMoons (tolerance: float) (rows: int) (dimension: int) (seed: int) : Problem =
    let random = Random seed

    let mean () =
        Array.append (Targets.drawTwoMoons random) (Array.init (dimension - 2) (fun _ -> Targets.gaussian random))

    let x =
        Array.init rows (fun _ ->
            mean ()
            |> Array.map (fun mu -> mu + abs (Targets.gaussian random) * Targets.gaussian random))
        |> Array.transpose

    Problem(x, Likelihood.locationScale [ for column in x -> column, LeastVariance ], tolerance)

let private startFor (problem: Problem) (architecture: Architecture) (sd: float) (seed: int) : Flow =
    let d, p = problem.X.Length, problem.Likelihood.Domain.Dimension

    let parameters =
        [
            Parameter.vector "mean" d Constraint.Real
            if p > d then
                Parameter.vector "variance" d (Constraint.Interval(LeastVariance, infinity))
        ]

    Flow.normalFor parameters architecture seed (Array.zeroCreate p) (Array.create p sd)

let private smaller (particles: int) (iterations: int) (rate: float) : FlowOptions =
    FlowOptions.defaults
    |> FlowOptions.particles particles
    |> FlowOptions.iterations (fun k -> if k <= 2 then 2 * iterations else iterations)
    |> FlowOptions.learningRate (fun _ -> rate)

/// A flow's excess is that of its draws, which adds about 2/draws to it.
let private byFlow
    (setup: Setup)
    (preset: Preset)
    (small: Architecture * FlowOptions)
    (step: FlowOptions -> Functional -> Step<Flow>)
    (problem: Problem)
    (seed: int)
    =
    let architecture, options = Trial.training setup preset seed small

    let draws =
        Trial.choose
            setup
            500
            (if problem.Likelihood.Domain.Dimension = 2 then
                 40000
             else
                 10000)
            50000

    Run.iterates (step options problem.Loss) preset.Schedule (startFor problem architecture preset.InitialSd seed)
    |> Trial.observeFlows (Stop.afterSteps (Trial.choose setup 3 preset.Steps preset.Steps)) (fun iterate ->
        problem.Excess(Measure.uniform (Flow.sample draws seed iterate.Measure)))

let private bothFlows
    (setup: Setup)
    (preset: Preset)
    (architecture: Architecture)
    (full: FlowOptions)
    (batched: FlowOptions)
    =
    [
        "flow", byFlow setup preset (architecture, full) FlowStep.retrain
        "stochastic flow",
        byFlow setup (Preset.stochastic preset) (architecture, FlowOptions.batchSize 500 batched) FlowStep.retrain
    ]

let private trials
    (count: int)
    (setting: string)
    (problem: int -> Problem)
    (methods: (string * (Problem -> int -> Observation list)) list)
    =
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

let location (setup: Setup) : Experiment =
    let steps, preset = Trial.choose setup 3 25 25, Preset.location

    let cheaply (problem: Problem) =
        Trial.observe steps (Trial.choose setup 1 4 64 * steps) problem.Excess

    let exact (problem: Problem) (_: int) =
        Measure.uniform (Domain.grid (Trial.choose setup 15 61 61) (Domain.box [ -6.0, 6.0; -6.0, 6.0 ]))
        |> Measure.tilt (fun t -> -(t[0] * t[0] + t[1] * t[1]) / 8.0)
        |> Run.iterates (Step.exact problem.Loss) preset.Schedule
        |> Seq.map _.Measure
        |> Trial.observe steps steps problem.Excess

    // τ grows, so later steps have further to go.
    let growing =
        FlowOptions.defaults
        |> FlowOptions.particles 1024
        |> FlowOptions.iterations (fun k -> if k <= 2 then 80 else 20 + 4 * k)
        |> FlowOptions.learningRate (fun k -> 0.005 * 1.03 ** float (k - 1))

    bothFlows setup preset (Architecture.Spline(4, 32)) growing (smaller 1024 50 0.004)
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
        "solver on atoms", fun problem _ -> problem.OnAtoms()
    ]
    |> trials (Trial.choose setup 2 3 10) "two moons" (moons (Trial.choose setup 300 5000 5000) 1.0)
    |> excess steps

let locationScale (setup: Setup) : Experiment =
    let steps, tolerance = Trial.choose setup 3 50 50, Trial.choose setup 1e-6 1e-2 1e-6

    // At a constant rate, training drifts away once τ is in the hundreds.
    let options =
        smaller 1024 12 0.004
        |> FlowOptions.learningRate (fun k -> 0.006 * 0.93 ** float (k - 1))

    [
        for d, pointsPerAxis in [ 2, 7; 3, 4 ] do
            yield!
                bothFlows setup (Preset.locationScale d) (Architecture.Affine(6, 32)) options options
                @ [
                    "KW",
                    fun problem _ ->
                        Baselines.kw problem.Likelihood (Baselines.gridFor problem.X d pointsPerAxis)
                        |> Trial.observe steps steps problem.Excess
                    "solver on atoms", fun problem _ -> problem.OnAtoms()
                ]
                |> trials
                    (Trial.choose setup 2 3 10)
                    $"d = {d}"
                    (scaledMoons tolerance (Trial.choose setup 40 5000 5000) d)
    ]
    |> excess steps

/// The paper tunes the learning rate for each τ, and does not give the values. One rate serves all here.
let stepSize (setup: Setup) : Experiment =
    let run (tau: float) (problem: Problem) (seed: int) =
        let preset = Preset.stepSize tau 1e-3

        let architecture, options =
            Trial.training
                setup
                preset
                seed
                (Architecture.Plain(6, 32), FlowOptions.iterations (fun _ -> 1000) preset.Options)

        Run.iterates
            (FlowStep.retrain options problem.Loss)
            preset.Schedule
            (startFor problem architecture preset.InitialSd seed)
        |> Trial.observeFlows
            (Preset.varianceStop
             ||| Stop.afterSteps (Trial.choose setup 3 preset.Steps preset.Steps))
            _.Report.VariationVariance

    {
        Measure = "variance of the first variation"
        Steps = 50
        Trials =
            [
                for tau in Trial.choose setup [ 1; 10 ] [ 1..10 ] [ 1..10 ] -> $"τ = {tau}", run (float tau)
            ]
            |> trials (Trial.choose setup 2 3 5) "two moons, stretched" (moons (Trial.choose setup 200 1000 1000) 1.4)
    }

let distillation (setup: Setup) : Experiment =
    let flow = Architecture.Spline(4, 32)

    let small (most: int) (iterations: int) =
        Stacking.create (Architecture.Spline(2, 32)) most flow
        |> Stacking.distillation iterations 0.005 1e-5

    let stacking = Trial.choose setup (small 6 5) (small 10 200) Preset.stacking

    [
        "Algorithm 1", byFlow setup Preset.retraining (flow, smaller 512 30 0.004) FlowStep.retrain
        "Algorithm 2",
        byFlow setup Preset.distillation (flow, smaller 512 30 0.004) (fun options -> FlowStep.stack options stacking)
        "solver on atoms", fun problem _ -> problem.OnAtoms()
    ]
    |> trials (Trial.choose setup 2 3 5) "two moons" (moons (Trial.choose setup 300 5000 5000) 1.0)
    |> excess (Trial.choose setup 3 25 25)
