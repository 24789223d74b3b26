module Iklpd.Tests.ExactStep

open Expecto
open Iklpd
open Iklpd.Tests.Generators

/// KL as a caller would write it, so that the step cannot know the closed form.
let private opaqueKl (target: Measure) =
    let places = points target |> Array.mapi (fun j t -> t[0], j) |> dict

    Functional.custom (fun rho -> plainKl rho target) (fun rho t ->
        rho.LogWeights[places[t[0]]] - target.LogWeights[places[t[0]]])

/// ρ_k ∝ π^(1−a) ρ_0^a with a = Π 1/(1 + τ_l).
let private followsClosedForm tolerance kl sites (sizes: StepSize * StepSize * StepSize) =
    let (start, target, _), (a, b, c) = measures sites, sizes
    let taus = [| a.Tau; b.Tau; c.Tau |]

    for iterate in
        Run.iterates (Step.exact (kl target)) (Schedule.custom (fun k -> taus[k - 1])) start
        |> Seq.take 3 do
        let kept =
            taus[.. iterate.Index - 1]
            |> Array.fold (fun kept tau -> kept / (1.0 + tau)) 1.0

        let logs =
            Seq.map2 (fun p r -> (1.0 - kept) * p + kept * r) target.LogWeights start.LogWeights
            |> Array.ofSeq

        let total = log (Array.sumBy exp logs)
        allClose tolerance (logs |> Array.map (fun x -> x - total)) iterate.Measure.LogWeights "log-weights"
        Expect.isTrue iterate.Report.Solved "solved"

let private eta f tau (before: Measure) (after: Measure) =
    let variation = Functional.firstVariation f after

    points after
    |> Array.mapi (fun j t -> variation t + (after.LogWeights[j] - before.LogWeights[j]) / tau)

let private isStationary f tau before =
    let iterate = Step.take (Step.exact f) tau before
    let eta = eta f tau before iterate.Measure
    // Log-weights of up to 255 are rounded too.
    let tolerance = 1e-8 + 1e-11 / tau
    Expect.isTrue iterate.Report.Solved "solved"
    atMost tolerance (Array.max eta - Array.min eta) "oscillation of η"
    atMost tolerance iterate.Report.Residual.Oscillation "reported oscillation"
    atMost (tolerance * tolerance) iterate.Report.Residual.Variance "reported variance"
    close 1e-11 (Functional.value f iterate.Measure) iterate.Report.Value "reported value"

[<Tests>]
let tests =
    testList
        "exact step"
        [
            property 200 "follows the closed form for KL" (followsClosedForm 1e-12 Functional.klTo)
            property 100 "follows the closed form for a caller's own KL" (followsClosedForm 1e-8 opaqueKl)

            property 400 "makes η constant, for τ from 1e-6 to 1e12" (fun recipe sites (size: StepSize) ->
                let start, _, _ = measures sites
                isStationary (functional recipe) size.Tau start)

            for tau in [ 1e-6; 1.0; 1e4; 1e12 ] do
                test $"makes η constant on more atoms than a dense Hessian suits, τ = {tau:g1}" {
                    let sample = Samples.normal 2 200 3

                    isStationary
                        (Functional.npmle sample.Likelihood)
                        tau
                        (Measure.uniform (Domain.grid 33 sample.Region))
                }

            test "reports the residual of a step that was cut short" {
                let f = part (NormalLoss(40y, [ -70y; 3y ]))
                let start = Measure.uniform (Domain.grid 9 (Domain.interval -2.0 2.0))

                let step =
                    Step.exact f |> Step.cancelledBy (System.Threading.CancellationToken true)

                let iterate = Step.take step 10.0 start
                let eta = eta f 10.0 start iterate.Measure
                Expect.isFalse iterate.Report.Solved "solved"
                close 1e-12 (Array.max eta - Array.min eta) iterate.Report.Residual.Oscillation "oscillation"

                close
                    1e-12
                    (eta |> Array.averageBy (fun e -> pown (e - Array.average eta) 2))
                    iterate.Report.Residual.Variance
                    "variance"
            }

            test "leaves no mass where the potential is infinite, and creates none" {
                let f =
                    Functional.potential (fun t -> if t[0] = 0.0 then infinity else 0.0)
                    + part DistanceKernel

                let start = Measure.create [ for x in 0.0 .. 3.0 -> [| x |] ] [ 1.0; 1.0; 1.0; 0.0 ]
                allClose 1e-12 [ 0.0; 0.5; 0.5; 0.0 ] (Step.take (Step.exact f) 1.0 start).Measure.Weights "weights"
            }
        ]
