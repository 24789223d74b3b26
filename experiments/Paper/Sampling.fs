/// Sampling from exp(−‖θ‖^(2α)/2α), judged by W1 to exact draws.
module Iklpd.Experiments.Sampling

open System
open Iklpd
open Iklpd.Flows

let experiment (setup: Setup) : Experiment =
    let steps, count = Trial.choose setup 3 25 25, Trial.choose setup 100 1000 1000

    let trialsOf (alpha: int) (langevinStep: float) (number: int) : Trial list =
        let preset = Preset.sampling alpha

        let exact (seed: int) =
            let random = Random seed
            Array.init count (fun _ -> Targets.drawRadial alpha random)

        let reference = lazy (Measure.uniform (exact (1000 + number)))

        // A chain that has diverged is infinitely far away.
        let distance (points: float[][]) =
            if points |> Array.forall (Array.forall (fun x -> abs x < 1e100)) then
                Scores.only (Discrepancy.wasserstein1 (Measure.uniform points) reference.Value)
            else
                Scores.only infinity

        let byFlow () =
            let smaller =
                FlowOptions.defaults
                |> FlowOptions.iterations (fun k -> if k <= 3 then 100 else 20)
                |> FlowOptions.learningRate (fun k -> if k <= 3 then 0.02 else 0.002)

            let architecture, options =
                Trial.papersOr setup preset (Architecture.Affine(4, 32), smaller)

            Flow.normal architecture number [| 0.0; 0.0 |] (Array.create 2 preset.InitialSd)
            |> Run.iterates
                (FlowStep.retrain (Trial.scaled setup number options) (Targets.radial alpha).Functional)
                preset.Schedule
            |> Trial.observeFlows (Stop.afterSteps steps) (fun iterate ->
                distance (Flow.sample count (100 * number + iterate.Index) iterate.Measure))

        let byLangevin () =
            Baselines.normalParticles count preset.InitialSd (2000 + number)
            |> Baselines.langevin alpha langevinStep (3000 + number)
            |> Trial.observe steps (Trial.choose setup 2 1024 1024 * steps) (snd >> distance)

        let floor () =
            Seq.initInfinite (fun k -> exact (4000 + 100 * number + k))
            |> Trial.observe 4 4 (snd >> distance)

        [
            for name, run in [ "flow", byFlow; "Langevin", byLangevin; Trial.ExactDraws, floor ] ->
                {
                    Setting = $"α = {alpha}"
                    Method = name
                    Number = number
                    Run = run
                }
        ]

    {
        Measure = "W1 to exact draws"
        Steps = steps
        Trials =
            [
                for alpha, langevinStep in [ 2, 1e-2; 3, 4e-4 ] do
                    for number in 1 .. Trial.choose setup 2 3 10 do
                        yield! trialsOf alpha langevinStep number
            ]
    }
