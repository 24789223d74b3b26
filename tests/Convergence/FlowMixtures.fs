/// The NPMLE by flows.
module Iklpd.Tests.FlowMixtures

open System
open Expecto
open Iklpd
open Iklpd.Flows

/// The loss, its first variation at the particles, and that variation's gradient by coordinate.
let private atParticles (likelihood: Likelihood) (points: float[][]) =
    use _session = Tensors.session 1
    let place, space = Tensors.onCpu (), Space.ofDomain likelihood.Domain
    let theta = (Tensors.ofPoints place points).requires_grad_ true

    let found =
        FirstVariation.create space place (Functional.npmle likelihood).Parts theta (lazy theta)

    found.Value, Tensors.download found.Variation, Tensors.download (Tensors.gradient found.Surrogate theta)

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

                test $"the loss of {sample.Name} at particles is that of its textbook density" {
                    let random = Random 1
                    let points = Array.init 40 (fun _ -> Samples.somewhere random sample.Region)
                    let value, variation, gradient = atParticles sample.Likelihood points
                    let measure = Measure.uniform points
                    let d = Samples.height sample measure

                    let slope k (point: float[]) =
                        let at step =
                            d (Array.updateAt k (point[k] + step) point)

                        (at 1e-6 - at -1e-6) / 2e-6

                    close 1e-12 (-(Samples.logLikelihood sample measure) / Array.sum sample.Weights) value "value"
                    allClose 1e-9 (Array.map d points) (Array.map (~-) variation) "D"

                    allClose
                        1e-6
                        [
                            for k in 0 .. sample.Region.Dimension - 1 do
                                yield! Array.map (slope k) points
                        ]
                        (Array.map (~-) gradient)
                        "∇D"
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
