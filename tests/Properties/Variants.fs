/// The inexact, explicit and stochastic steps, and the gradient flow.
module Iklpd.Tests.Variants

open Expecto
open Iklpd
open Iklpd.Tests.Generators

let private loss = Functional.npmle (Samples.normal 1 40 1).Likelihood
let private even = Measure.uniform (Domain.grid 15 (Domain.interval -4.0 4.0))

[<Tests>]
let tests =
    testList
        "variants"
        [
            property 100 "an inexact step meets its tolerance" (fun generator recipe sites byVariance ->
                let tolerance, (start, _, _) = Tolerance.geometric 1.0 0.1, measures sites

                let accuracy =
                    if byVariance then
                        Accuracy.Variance tolerance
                    else
                        Accuracy.Oscillation tolerance
                // Itakura–Saito's η has the rounding error of 1/w.
                let step = Step.inexact accuracy (divergence generator) (functional recipe)
                let mild = Measure.mix 1e-3 start (Measure.uniform (points start))

                for iterate in Run.iterates step (Schedule.constant 2.0) mild |> Seq.take 4 do
                    let residual = iterate.Report.Residual

                    atMost
                        (tolerance.At iterate.Index)
                        (if byVariance then
                             residual.Variance
                         else
                             residual.Oscillation)
                        "residual")

            test "an inexact step stops early" {
                let loose =
                    Step.take
                        (Step.inexact (Accuracy.Oscillation(Tolerance.polynomial 0.1 1.0)) Divergence.kl loss)
                        50.0
                        even

                between 1e-6 0.1 loose.Report.Residual.Oscillation "oscillation"

                Expect.isLessThan
                    loose.Report.InnerIterations
                    (Step.take (Step.exact loss) 50.0 even).Report.InnerIterations
                    "iterations"
            }

            property 100 "the explicit KL step multiplies by exp(−τ·δF/δρ)" (fun recipe sites (size: byte) ->
                let f, (start, _, _), tau =
                    functional recipe, measures sites, 0.01 + float size / 64.0

                let variation = Functional.firstVariation f start
                let next = Step.take (Step.explicit Divergence.kl f) tau start

                allClose
                    1e-10
                    (start |> Measure.tilt (fun t -> -tau * variation t)).LogWeights
                    next.Measure.LogWeights
                    "log-weights"

                close 1e-10 (Functional.value f next.Measure) next.Report.Value "value")

            property 60 "explicit and implicit steps agree for a potential" (fun generator slope sites ->
                let d, f, (start, _, _) =
                    divergence generator, part (Potential(slope, 1y)), measures sites

                allClose
                    1e-9
                    (Step.take (Step.proximal d f) 0.7 start).Measure.Weights
                    (Step.take (Step.explicit d f) 0.7 start).Measure.Weights
                    "weights")

            test "mini-batches are unbiased, for weighted rows, custom rows and sums" {
                for sample in [ Samples.normal 1 12 1; Samples.logistic 12 1 ] do
                    let f =
                        2.0 * Functional.npmle sample.Likelihood
                        + Functional.average [ part (Potential(90y, 0y)); part DistanceKernel ]

                    let values =
                        Array.init 3000 (fun seed -> Functional.value (Functional.miniBatch 3 seed f) even)

                    let error =
                        MathNet.Numerics.Statistics.Statistics.StandardDeviation values / sqrt 3000.0

                    between 1e-3 0.01 error "standard error"
                    near (4.0 * error) (Functional.value f even) (Array.average values) "mean"

                rejects "no mini-batches" (fun () -> Functional.miniBatch 3 1 Functional.entropy)
            }

            test "a stochastic run follows its seed, with a new batch at each step" {
                let run seed =
                    Run.iterates (Step.stochastic 5 seed Step.exact loss) (Schedule.constant 1e-9) even
                    |> Seq.take 4
                    |> Seq.map _.Report.Value
                    |> List.ofSeq

                Expect.equal (run 1) (run 1) "equal seeds"

                Expect.hasLength
                    (run 1 @ run 2 |> List.distinctBy (fun value -> round (1e5 * value)))
                    8
                    "distinct batches"
            }

            property 50 "the gradient flow of KL has its closed form" (fun sites ->
                let start, target, _ = measures sites

                for state in GradientFlow.solve 1e-11 (Functional.klTo target) [ 0.0; 0.3; 4.0 ] start do
                    let kept = exp -state.Time

                    let logs =
                        Seq.map2 (fun p r -> (1.0 - kept) * p + kept * r) target.LogWeights start.LogWeights
                        |> Array.ofSeq

                    allClose
                        1e-8
                        (logs |> Array.map (fun x -> x - log (Array.sumBy exp logs)))
                        state.Measure.LogWeights
                        "log-weights")

            test "the flow's time average is right to the tolerance asked for" {
                let start, f =
                    Measure.uniform [ [| 0.0 |]; [| 1.0 |] ], Functional.potential (fun t -> t[0])

                for tolerance in [ 1e-4; 1e-8; 1e-12 ] do
                    let state = GradientFlow.solve tolerance f [ 7.0 ] start |> Seq.head
                    // The first weight is the logistic function of t.
                    near (10.0 * tolerance) (log (0.5 + 0.5 * exp 7.0) / 7.0) state.Average.Weights[0] "average"

                rejects "ascend" (fun () -> GradientFlow.solve 1e-6 f [ 2.0; 1.0 ] start |> List.ofSeq)
            }
        ]
