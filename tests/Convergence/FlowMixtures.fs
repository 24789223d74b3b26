/// The NPMLE by flows.
module Iklpd.Tests.FlowMixtures

open System
open Expecto
open Iklpd
open Iklpd.Flows

let private atParticles settings (likelihood: Likelihood) (points: float[][]) =
    use _session = Tensors.session 1
    let place = Tensors.onCpu ()
    let theta = (Tensors.ofPoints place points).requires_grad_ true

    let local =
        Field.create
            settings
            (Space.ofDomain likelihood.Domain)
            place
            (Functional.npmle likelihood).Parts
            theta
            (lazy theta)

    Array.concat
        [
            [| local.Value |]
            Tensors.download local.Variation
            Tensors.download (Tensors.gradient local.Surrogate theta)
        ]

let private excessOf (likelihood: Likelihood) (flow: Flow) =
    ((Npmle.fit likelihood).LogLikelihood
     - Likelihood.logLikelihood likelihood (Measure.uniform (Flow.sample 5000 1 flow)))
    / likelihood.TotalWeight

[<Tests>]
let tests =
    testList
        "flow mixtures"
        [
            for family in Samples.all do
                let sample = family 300 1

                test $"the loss of {sample.Name} on tensors is that of the kernels" {
                    let random = Random 1
                    let points = Array.init 40 (fun _ -> Samples.somewhere random sample.Region)
                    let settings = FlowOptions.defaults.Settings
                    let byKernels = atParticles settings sample.Likelihood points

                    allClose
                        1e-9
                        byKernels
                        (atParticles { settings with LossOnTensors = true } sample.Likelihood points)
                        "value, D and ∇D"

                    close
                        1e-12
                        (Functional.value (Functional.npmle sample.Likelihood) (Measure.uniform points))
                        byKernels[0]
                        "value"
                }

            for sample, tolerance in
                [
                    Samples.normal 2 1000 1, 0.01
                    Samples.locationScale 1 1000 1, 0.01
                    Samples.poisson 500 1, 0.01
                ] do
                test $"a flow comes near the NPMLE of {sample.Name}" {
                    let result =
                        FlowNpmle.fitWith
                            (FlowNpmle.options
                             |> FlowOptions.particles 256
                             |> FlowOptions.iterations (fun _ -> 70))
                            sample.Likelihood

                    between 0.0 tolerance (excessOf sample.Likelihood result.Measure) "excess loss"
                }

            test "both stochastic variants lower the loss" {
                let likelihood = (Samples.normal 1 2000 1).Likelihood

                let brief = FlowOptions.defaults |> FlowOptions.iterations (fun _ -> 60)

                let loss, start =
                    Functional.npmle likelihood, FlowNpmle.start (Architecture.Spline(1, 2)) 1 likelihood

                for step in
                    [
                        Step.stochastic 300 1 (FlowStep.retrain brief) loss
                        FlowStep.retrain (brief |> FlowOptions.batchSize 100) loss
                    ] do
                    let result =
                        Run.iterates step (Schedule.inverseSqrt 30.0) start
                        |> Run.until (Stop.afterSteps 4)

                    atMost (0.3 * excessOf likelihood start) (excessOf likelihood result.Measure) "excess loss"
            }
        ]
