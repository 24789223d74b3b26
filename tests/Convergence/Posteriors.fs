module Iklpd.Tests.Posteriors

open System
open Expecto
open Iklpd
open Iklpd.Experiments
open Iklpd.Flows
open MathNet.Numerics

let private draws (sample: PosteriorSample) =
    [| for draw in sample.Draws -> Array.ofSeq draw |]

let private real name = Parameter.scalar name Constraint.Real

let private hasMoments (moments: (float * float) list) (sample: PosteriorSample) =
    Expect.isTrue sample.Converged $"{sample}"

    for k, (mean, sd) in List.indexed moments do
        let values = draws sample |> Array.map (Array.item k)

        for foundMean, foundSd in
            [
                sample.Summary[k].Mean, sample.Summary[k].Sd
                Array.average values, Statistics.Statistics.StandardDeviation values
            ] do
            near (0.05 * sd) mean foundMean $"mean of {sample.Names[k]}"
            near (0.05 * sd) sd foundSd $"sd of {sample.Names[k]}"

let private hasEvidence expected (sample: PosteriorSample) =
    between 1e-4 0.01 sample.Importance.LogEvidenceError "error of the evidence"
    near (4.0 * sample.Importance.LogEvidenceError) expected sample.Importance.LogEvidence "log evidence"

let private trained =
    Posterior.fitWith (PosteriorOptions.training id PosteriorOptions.defaults) 1

let private unit = Target.ofFunction [ real "x" ] (fun t -> -0.5 * t[0] * t[0])

[<Tests>]
let tests =
    testList
        "posteriors"
        [
            for name in ReferenceModels.names do
                test $"{name} has the reference moments" {
                    Samples.publicData $"posteriors/{name}/reference.csv" |> ignore

                    let folder =
                        IO.Path.Join(Environment.GetEnvironmentVariable "IKLPD_DATA", "posteriors", name)

                    let model = ReferenceModels.load name folder

                    let sample = Posterior.fit 1 model.Target

                    let mean, sd =
                        ReferenceModels.errors folder model.Names (draws sample |> Array.map model.Report)

                    Expect.isTrue sample.Converged $"{sample}"
                    atMost 0.06 mean "error of a mean"
                    atMost 0.06 sd "error of an sd"

                    if List.contains name [ "earnings"; "kidiq"; "low_dim_gauss_mix" ] then
                        Expect.isEmpty sample.ReasonsForMcmc "the draws come from the flow"
                }

            test "the neck of a funnel is not taken for a second mode" {
                Samples.publicData "posteriors/eight_schools_centered/data.json" |> ignore

                let folder =
                    IO.Path.Join(
                        Environment.GetEnvironmentVariable "IKLPD_DATA",
                        "posteriors",
                        "eight_schools_centered"
                    )

                let target = (ReferenceModels.load "eight_schools_centered" folder).Target

                for seed in 1..8 do
                    use _session = Tensors.session 1

                    Expect.hasLength
                        (Inference.prepare
                            (PosteriorOptions.defaults, Tracker(PosteriorOptions.defaults, fun () -> failwith "none"))
                            seed
                            None
                            target)
                            .Merged
                        1
                        $"modes with seed {seed}"
            }

            test "the flow for α = 3 is within 1e-3 in KL" {
                between 0.0 1e-3 (fst (FlowCommands.accuracy (Targets.radial 3) (trained (Targets.radial 3)).Flow)) "KL"
            }

            test "the flow for two moons gives each half the mass" {
                near 0.03 0.5 (snd (FlowCommands.accuracy Targets.twoMoons (trained Targets.twoMoons).Flow)) "mass"
            }

            test "a target far out, badly scaled and strongly correlated needs no tuning" {
                let target =
                    Target.ofTensors [ real "a"; real "b"; real "c" ] (fun p ->
                        let a, b = (p["a"] - 1e6) / 1e-3, (p["b"] + 5e7) / 1e5

                        (a.square () + ((b - a * 0.9999) / 0.01).square() + (p["c"] / 1e-6).square())
                        * -0.5)

                let sample = Posterior.fit 1 target
                hasMoments [ 1e6, 1e-3; -5e7, 1e5; 0.0, 1e-6 ] sample
                hasEvidence (1.5 * log (2.0 * Math.PI) + log 1e-6) sample
            }

            test "every constraint gets its Jacobian" {
                let parameters =
                    [
                        Parameter.scalar "gamma" Constraint.Positive
                        Parameter.scalar "beta" (Constraint.Interval(1.0, 3.0))
                        Parameter.vector "sorted" 2 Constraint.Ordered
                        Parameter.vector "share" 3 Constraint.Simplex
                    ]

                let sample =
                    Target.ofFunction parameters (fun t ->
                        2.0 * log t[0] - t[0] + log (t[1] - 1.0) - 0.5 * (t[2] * t[2] + t[3] * t[3])
                        + log t[4]
                        + 2.0 * log t[5])
                    |> Posterior.fit 1

                let order, dirichlet =
                    (1.0 / sqrt Math.PI, sqrt (1.0 - 1.0 / Math.PI)), fun a -> a / 6.0, sqrt (a * (6.0 - a) / 252.0)

                hasMoments
                    [
                        3.0, sqrt 3.0
                        7.0 / 3.0, sqrt 2.0 / 3.0
                        -(fst order), snd order
                        order
                        dirichlet 2.0
                        dirichlet 3.0
                        dirichlet 1.0
                    ]
                    sample

                hasEvidence (log (2.0 * 2.0 * Math.PI * 2.0 / 120.0)) sample
                near 0.04 (Distributions.Gamma.InvCDF(3.0, 1.0, 0.5)) sample.Summary[0].Median "median"
            }

            test "two unequal modes on a line keep their masses" {
                let target =
                    Target.ofFunction [ real "x" ] (fun t ->
                        log (0.3 * exp (-2.0 * pown (t[0] + 3.0) 2) + 0.7 * exp (-2.0 * pown (t[0] - 3.0) 2)))

                hasMoments [ 1.2, sqrt (0.25 + 0.84 * 9.0) ] (Posterior.fit 1 target)
            }

            test "-infinity is no mass, but NaN or an exception beside the mass is a fault" {
                let beyond (outside: unit -> float) =
                    Posterior.fit
                        1
                        (Target.ofGradient [ real "x" ] (fun t ->
                            (if t[0] > -2.5 then -0.5 * t[0] * t[0] else outside ()), [| -t[0] |]))

                hasMoments [ 0.01764, 0.97755 ] (beyond (fun () -> -infinity))
                let sample = beyond (fun () -> nan)
                Expect.isFalse sample.Converged "converged"
                Expect.stringContains sample.Warnings[0] "NaN at (-2.5" "warning"
                rejects "out of range" (fun () -> beyond (fun () -> invalidArg "x" "out of range"))
            }

            test "NaN beyond a place where the density falls to 0 is harmless" {
                let sample =
                    Target.ofModel [ real "x" ] (fun p -> 9.0 * log (p["x"] + 10.0) - p["x"])
                    |> Posterior.fit 1

                hasMoments [ 0.0, sqrt 10.0 ] sample
            }

            test "a flow with too light tails is flagged by k̂" {
                let flow = Flow.normal (Architecture.Affine(1, 2)) 1 [| 0.0 |] [| 0.15 |]

                let samples =
                    [ for seed in 1..7 -> Posterior.ofFlow 2000 seed unit flow ]
                    |> List.sortBy _.Importance.ParetoK

                Expect.all samples (_.Converged >> not) "converged"
                // k̂ scatters by about 0.1, so the median is judged.
                Expect.stringContains $"{samples[3]}" "above 0.7" "summary"
            }

            test "k̂ is the shape of Pareto ratios" {
                for shape in [ 0.2; 0.5; 0.9 ] do
                    let ratios = Array.init 100000 (fun i -> (float i + 0.5) ** -shape)
                    let scaled = Array.map ((*) (1.0 / Array.max ratios)) ratios
                    near 0.02 shape (snd (ParetoSmoothing.smooth scaled)) "k̂"
            }

            test "bad targets get a clear error" {
                let fit = Posterior.fit 1
                rejects "at every start" (fun () -> fit (Target.ofFunction [ real "x" ] (fun _ -> nan)))
                rejects "+infinity" (fun () -> fit (Target.ofFunction [ real "x" ] (fun _ -> infinity)))

                rejects "no finite mass" (fun () ->
                    fit (Target.ofFunction [ real "x"; real "y" ] (fun t -> -t[0] * t[0])))

                rejects "It has 2 entries" (fun () ->
                    fit (Target.ofGradient [ real "x" ] (fun _ -> 0.0, [| 0.0; 0.0 |])))

                rejects "must have shape" (fun () -> fit (Target.ofTensors [ real "x" ] (fun p -> p["x"].sum())))

                rejects "no gradient" (fun () ->
                    fit (Target.ofTensors [ real "x" ] (fun p -> -p["x"].detach().square())))

                rejects "Two are called 'x'" (fun () -> Target.ofFunction [ real "x"; real "x" ] (fun _ -> 0.0))
            }

            test "equal seeds give equal draws, which export as they are" {
                let fit () =
                    Posterior.fitWith (PosteriorOptions.draws 50 PosteriorOptions.defaults) 3 unit

                let path = IO.Path.GetTempFileName()
                Posterior.writeDraws path (fit ())
                let written = Table.read path "x" |> Array.map float
                IO.File.Delete path
                Expect.equal written (Array.concat (draws (fit ()))) "draws"
                Expect.hasLength written 50 "count"
            }
        ]
