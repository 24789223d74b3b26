/// The NPMLE by flows.
module Iklpd.Tests.FlowMixtures

open System
open Expecto
open Iklpd
open Iklpd.Flows

/// The loss, its first variation at the particles, and that variation's gradient by coordinate.
let private atParticles allowed (likelihood: Likelihood) (points: float[][]) =
    use _session = Tensors.session 1
    let place, space = Tensors.onCpu (), Space.ofDomain likelihood.Domain
    let theta = (Tensors.ofPoints place points).requires_grad_ true

    let found =
        FirstVariation.create
            allowed
            space
            place
            (Functional.npmle likelihood)
            (Array.create points.Length (1.0 / float points.Length))
            theta
            (lazy theta)

    found.Value, Tensors.download found.Variation, Tensors.download (Tensors.gradient found.Surrogate theta)

let private excessOf (likelihood: Likelihood) (flow: Flow) =
    ((Npmle.fit likelihood).LogLikelihood
     - Likelihood.logLikelihood likelihood (Flow.toMeasure 8192 1 flow))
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
                    let value, variation, gradient = atParticles 0.0 sample.Likelihood points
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

                    let _, roughVariation, roughGradient = atParticles 1e-4 sample.Likelihood points

                    allClose
                        1e-4
                        (Array.append variation gradient)
                        (Array.append roughVariation roughGradient)
                        "in singles"
                }

            for sample, tolerance in
                [
                    Samples.normal 2 1000 1, 1e-3
                    Samples.locationScale 1 1000 1, 0.01
                    Samples.poisson 500 1, 1e-3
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

            test "a mixture follows the exact iterates, also to a far mode of two rows" {
                let random = Random 3

                let x =
                    Array.init 600 (fun i ->
                        (if i < 2 then 6.0 else float (2 * (i % 2) - 1) * 1.5) + Samples.gaussian random)

                let likelihood, schedule =
                    Likelihood.normal x (Same 1.0), Schedule.geometric 5.0 2.0

                let loss, least =
                    Functional.npmle likelihood, -(Npmle.fit likelihood).LogLikelihood / 600.0

                let exact =
                    Measure.ofDensity 400 (Domain.box [ -10.0, 10.0 ]) (fun t -> -t[0] * t[0] / 8.0)
                    |> Run.iterates (Step.exact loss) schedule

                let flows =
                    Flow.normal (Architecture.Mixture 32) 1 [| 0.0 |] [| 2.0 |]
                    |> Run.iterates (FlowStep.retrain FlowOptions.defaults loss) schedule

                for ideal, found in Seq.zip exact flows |> Seq.take 7 do
                    between
                        0.8
                        1.2
                        (excessOf likelihood found.Measure / (ideal.Report.Value - least))
                        $"the ratio at step {found.Index}"

                    Expect.isTrue found.Report.Solved "solved"
            }

            test "coupling blocks do not drift at a constant rate and a large τ" {
                let likelihood = (Samples.locationScale 2 400 1).Likelihood
                let options = FlowOptions.defaults |> FlowOptions.iterations (fun _ -> 20)

                let losses =
                    FlowNpmle.start (Architecture.Affine(6, 32)) 1 likelihood
                    |> Run.iterates (FlowStep.retrain options (Functional.npmle likelihood)) (Schedule.constant 1e4)
                    |> Seq.take 30
                    |> Seq.map (fun iterate ->
                        Functional.value (Functional.npmle likelihood) (Flow.toMeasure 8192 1 iterate.Measure))
                    |> List.ofSeq

                atMost (List.min losses + 0.01) (List.last losses) "the last loss"
                atMost (losses.Head - 0.02) (List.last losses) "progress"
            }

            for first, student in
                [
                    Architecture.Spline(4, 32), Architecture.Spline(4, 32)
                    Architecture.Mixture 16, Architecture.Mixture 16
                    Architecture.Mixture 16, Architecture.Spline(4, 32)
                ] do
                test $"Algorithm 2 comes near the NPMLE from {first}, with {student} as the student" {
                    let likelihood = (Samples.normal 2 500 1).Likelihood

                    let stacking =
                        Stacking.create (Architecture.Spline(2, 16)) 6 student
                        |> Stacking.distillation 60 0.01 0.0

                    let options = FlowOptions.defaults |> FlowOptions.iterations (fun _ -> 100)

                    let result =
                        FlowNpmle.start first 1 likelihood
                        |> Run.iterates
                            (FlowStep.stack options stacking (Functional.npmle likelihood))
                            FlowNpmle.schedule
                        |> Run.until (Stop.afterSteps 4)

                    Expect.isLessThanOrEqual result.Measure.Blocks 4 "blocks, just after a distillation"
                    between 0.0 0.01 (excessOf likelihood result.Measure) "excess loss"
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
