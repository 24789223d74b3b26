/// Posteriors that are right, or say that they are not.
module Iklpd.Tests.HardPosteriors

open System
open Expecto
open Iklpd
open Iklpd.Experiments
open Iklpd.Flows

let private isRight (known: KnownTarget) (sample: PosteriorSample) =
    let errors = KnownTarget.errors known sample
    Expect.isTrue sample.Converged $"{sample}"
    atMost 0.06 errors.OfMean "error of a mean"
    atMost 0.06 errors.OfSd "error of an sd"
    atMost 0.02 errors.OfMass "error of a mass"
    atMost 0.05 errors.OfEvidence "error of the log evidence"

let private says (words: string) (messages: seq<string>) =
    Expect.stringContains (String.concat "\n" messages) words "messages"

let private iterations count =
    PosteriorOptions.defaults
    |> PosteriorOptions.training (FlowOptions.iterations (fun _ -> count))

let private scalar kind logDensity =
    Target.ofFunction [ Parameter.scalar "x" kind ] (Array.head >> logDensity)

[<Tests>]
let tests =
    testList
        "hard posteriors"
        [
            for name in
                [
                    "two-modes"
                    "narrow-mode"
                    "grid"
                    "banana"
                    "frequency"
                    "beta-edge"
                    "rosenbrock"
                    "high-frequency"
                    "ring"
                ] do
                test $"{name} has the true moments, modes and evidence" {
                    let known = HardTargets.create name
                    let sample = Posterior.fit 1 known.Target
                    isRight known sample

                    if List.contains name [ "frequency"; "high-frequency" ] then
                        Expect.isEmpty sample.ReasonsForMcmc "the draws come from the flow"

                    allClose
                        0.02
                        (if known.Modes.IsEmpty then
                             [ 1.0 ]
                         else
                             List.map snd known.Modes)
                        [ for mode in sample.Modes -> mode.Mass ]
                        "masses"
                }

            test "a search that is cut short says so" {
                let sample =
                    Posterior.fitWith
                        (PosteriorOptions.mostStarts 8 PosteriorOptions.defaults)
                        1
                        (HardTargets.create "grid").Target

                Expect.isFalse sample.Converged "converged"
                says "still finding new modes after 8 starts" sample.Warnings
            }

            test "a flow on one of two modes has a fine k̂, and fails the check" {
                let flow =
                    Flow.normal (Architecture.Affine(1, 2)) 1 (Array.create 8 -3.0) (Array.create 8 1.0)

                let sample = Posterior.ofFlow 2000 1 (HardTargets.create "two-modes").Target flow
                atMost 0.5 sample.Importance.ParetoK "k̂"
                Expect.isFalse sample.Converged "converged"

                for words in [ "next to no mass"; "the mass of a mode"; "The log evidence is -0.2" ] do
                    says words sample.Warnings
            }

            test "a flow whose training is cut short fails the check, and MCMC mends that" {
                let known = HardTargets.create "banana"
                let sample = Posterior.fitWith (iterations 1) 1 known.Target
                Expect.isNonEmpty sample.ReasonsForMcmc "reasons"

                let weighed =
                    Posterior.ofFlow 10000 1 known.Target (Posterior.fitWith (iterations 1) 2 known.Target).Flow

                Expect.isFalse weighed.Converged "converged"
                says "next to no mass" weighed.Warnings
                isRight known sample
            }

            test "a flow that misses a ridge's ends disagrees with the chains" {
                let flow = Flow.normal (Architecture.Affine(1, 2)) 1 [| 0.0; 0.0 |] [| 2.0; 2.0 |]
                says "disagree on" (Posterior.ofFlow 10000 1 (HardTargets.create "banana").Target flow).Warnings
            }

            test "a long curved tail is right though the flow and a short check both stop before its end" {
                let known = HardTargets.create "twisted"

                for seed in 1..3 do
                    let sample = Posterior.fit seed known.Target
                    Expect.isNonEmpty sample.ReasonsForMcmc "reasons"
                    isRight known sample
            }

            test "starts lead to a mode that no search would find" {
                let far = [| 371.3; -912.7; 55.5 |]
                let known = KnownTarget.ofGaussians [ 0.7, Array.zeroCreate 3, 1.0; 0.3, far, 1e-4 ]

                isRight
                    known
                    (Posterior.fitWith
                        (PosteriorOptions.starts [ Array.zeroCreate 3; far ] PosteriorOptions.defaults)
                        1
                        known.Target)
            }

            test "a mixture whose labels switch has six equal modes" {
                let random = Random 1

                let y =
                    Array.init 30 (fun i -> 1000.0 + 20.0 * float (i % 3) + Samples.gaussian random)

                let target =
                    Target.ofModel [ Parameter.vector "mu" 3 Constraint.Real ] (fun p ->
                        let mu = p.Vector "mu"

                        (mu |> Array.sumBy (fun mean -> LogDensity.Normal(mean, 1000.0, 100.0)))
                        + (y
                           |> Array.sumBy (fun x ->
                               Real.LogSumExp [ for mean in mu -> LogDensity.Normal(x, mean, 1.0) ])))

                let sample = Posterior.fit 1 target
                Expect.isTrue sample.Converged $"{sample}"
                allClose 0.02 (Array.create 6 (1.0 / 6.0)) [ for mode in sample.Modes -> mode.Mass ] "masses"
            }

            test "a second mode is kept though it has kinks, or a funnel, and so no maximum" {
                let kinked (centre: float) (x: Real[]) =
                    x |> Array.sumBy (fun one -> LogDensity.Laplace(one, centre, 1.0))

                let funnel (centre: float) (x: Real[]) =
                    LogDensity.Normal(x[0], 0.0, 1.0)
                    + (x[1..]
                       |> Array.sumBy (fun one -> LogDensity.Normal(one, centre, exp (0.5 * x[0]))))

                for shape in [ kinked; funnel ] do
                    let sample =
                        Target.ofModel [ Parameter.vector "x" 6 Constraint.Real ] (fun p ->
                            Real.LogSumExp(log 0.85 + shape -9.0 (p.Vector "x"), log 0.15 + shape 9.0 (p.Vector "x")))
                        |> Posterior.fit 1

                    Expect.isTrue sample.Converged $"{sample}"
                    allClose 0.02 [ 0.85; 0.15 ] [ for mode in sample.Modes -> mode.Mass ] "masses"
            }

            test "the neck of a funnel in 40 dimensions keeps its mass" {
                let target =
                    Target.ofModel
                        [
                            Parameter.scalar "v" Constraint.Real
                            Parameter.vector "x" 39 Constraint.Real
                        ]
                        (fun p ->
                            let sd = exp (0.5 * p["v"])

                            LogDensity.Normal(p["v"], 0.0, 1.0)
                            + (p.Vector "x" |> Array.sumBy (fun x -> LogDensity.Normal(x, 0.0, sd))))

                let sample =
                    Posterior.fitWith (PosteriorOptions.draws 3000 PosteriorOptions.defaults) 1 target

                Expect.isTrue sample.Converged $"{sample}"
                near 0.1 -1.645 (sample.SummaryOf "v").Q05 "5% quantile"
                near 0.05 0.0 sample.Importance.LogEvidence "log evidence"
            }

            test "more funnels than the windows follow are right, or are not converged" {
                let sample =
                    Target.ofModel
                        [
                            Parameter.vector "v" 4 Constraint.Real
                            Parameter.matrix "x" 4 3 Constraint.Real
                        ]
                        (fun p ->
                            let v, x = p.Vector "v", p.Matrix "x"

                            LogDensities.Normal(v, 0.0, 4.0)
                            + Real.Sum [ for k in 0..3 -> LogDensities.Normal(x[k, *], 0.0, exp v[k]) ])
                    |> Posterior.fitWith (PosteriorOptions.draws 2000 PosteriorOptions.defaults) 1

                let worst =
                    sample.Summary
                    |> Seq.take 4
                    |> Seq.map (fun row -> max (abs row.Mean) (abs (row.Sd - 4.0)))
                    |> Seq.max

                Expect.isTrue (worst < 0.3 || not sample.Converged) $"{sample}"
            }

            test "a costly target that is no Gaussian gets a trained flow, which supplies its draws" {
                let shares = Array.create 1000 (1.0 / 32_000.0)

                let sample =
                    Target.ofModel [ Parameter.vector "x" 5 Constraint.Real ] (fun p ->
                        let x = p.Vector "x"

                        let costly =
                            Real.Sum(Seq.init 32 (fun _ -> Real.Dot(shares, Array.create 1000 x[0])))

                        LogDensity.Normal(costly, 0.0, 0.9)
                        + LogDensities.Normal(x[1..], 0.0, exp (0.5 * x[0])))
                    |> Posterior.fitWith (PosteriorOptions.draws 2000 PosteriorOptions.defaults) 1

                Expect.isEmpty sample.ReasonsForMcmc $"%A{List.ofSeq sample.ReasonsForMcmc}"
                Expect.isTrue (sample.Reports |> Seq.exists (fun report -> report.InnerIterations > 0)) "it was trained"
                allClose 0.06 (0.9 :: List.replicate 4 (exp 0.2025)) [ for row in sample.Summary -> row.Sd ] "sds"
            }

            test "Cauchy tails give right quantiles, and a warning about the sd" {
                let sample =
                    Posterior.fit 1 (scalar Constraint.Real (fun x -> -log(Math.PI * (1.0 + x * x))))

                Expect.isTrue sample.Converged $"{sample}"
                near (4.0 * sample.Summary[0].Q95Error) (tan (0.45 * Math.PI)) sample.Summary[0].Q95 "95% quantile"
                near 0.02 0.0 sample.Importance.LogEvidence "log evidence"
                says "heavy tails" sample.Warnings
            }

            test "mass that a double cannot hold is not lost in silence" {
                let sample =
                    Posterior.fit
                        1
                        (scalar (Constraint.Interval(0.0, 1.0)) (fun p -> LogDensity.Beta(p, 1.0, 0.03).Value))

                Expect.isFalse sample.Converged "converged"
                says "nearer to its bound" sample.Warnings
            }

            test "a function that throws far from the posterior is still sampled" {
                let target =
                    scalar Constraint.Real (fun x ->
                        if abs x > 12.0 then
                            failwith "out of range"
                        else
                            -0.5 * x * x)

                near 0.01 (0.5 * log (2.0 * Math.PI)) (Posterior.fit 1 target).Importance.LogEvidence "log evidence"
            }

            test "Monte Carlo errors match the scatter over seeds, for a flow and for chains" {
                for known in
                    [
                        KnownTarget.ofGaussians [ 1.0, [| 0.0 |], 1.0 ]
                        KnownTarget.ofGaussians [ 0.5, [| -4.0 |], 1.0; 0.5, [| 4.0 |], 1.0 ]
                    ] do
                    let mean, sd = known.Moments.Head

                    let scores =
                        [
                            for seed in 1..12 do
                                let sample =
                                    Posterior.fitWith
                                        (PosteriorOptions.draws 500 PosteriorOptions.defaults)
                                        seed
                                        known.Target

                                let row = sample.Summary[0]
                                (row.Mean - mean) / row.MeanError
                                (row.Sd - sd) / row.SdError
                                (Seq.average (sample.DrawsOf "theta[1]") - mean) / row.DrawsMeanError
                                sample.Importance.LogEvidence / sample.Importance.LogEvidenceError
                        ]

                    between
                        0.6
                        1.5
                        (sqrt (List.averageBy (fun z -> z * z) scores))
                        "root mean square of the errors in standard errors"
            }
        ]
