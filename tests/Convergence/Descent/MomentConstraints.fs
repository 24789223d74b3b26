/// Steps under constraints on moments, with known optima and multipliers.
module Iklpd.Tests.MomentConstraints

open Expecto
open Iklpd
open Iklpd.Tests.Problems
open Iklpd.Tests.ReadyProblems

let solve step start =
    Run.iterates step (Schedule.geometric 1.0 4.0) start
    |> Run.until (Stop.gapBelow 1e-9 ||| Stop.afterSteps 40)

let private unit = Domain.interval 0.0 1.0

let private even cells =
    Measure.ofDensity cells unit (fun _ -> 0.0)

let private moment (k: int) (x: Real[]) = x[0] ** float k

let private twoMoments =
    [
        MomentConstraint.equalTo 0.3 (moment 1)
        MomentConstraint.equalTo 0.12 (moment 2)
    ]

/// The same optimum, now held in place by constraints against a pull whose multipliers are 0.7 and 0.2.
let private held (problem: Problem) =
    let at k =
        problem.Optimum |> Measure.expect (fun x -> pown x[0] k)

    { problem with
        Functional =
            problem.Functional
            + Functional.potential (fun x -> -0.7 * x[0] - 0.2 * x[0] * x[0])
            |> Functional.subjectTo
                [
                    MomentConstraint.equalTo (at 1) (moment 1)
                    MomentConstraint.atMost (at 2) (moment 2)
                    MomentConstraint.atLeast -50.0 (moment 3)
                ]
    }

[<Tests>]
let tests =
    testList
        "moment constraints"
        [
            test "maximum entropy with a mean and a variance" {
                let result =
                    even 4000
                    |> solve (Step.exact (Functional.entropy |> Functional.subjectTo twoMoments))

                Expect.isTrue (result.Converged && result.Last.Report.Gap.Value.IsBound) $"{result}"
                near 5e-7 0.398039 result.Last.Report.Value "−entropy"
                allClose 1e-6 [ -5.984405; 11.632509 ] result.Last.Report.Multipliers "multipliers"
            }

            for problem in [ held kl; held mixed ] do
                test $"Theorem 2 for λ > 0, the gap and the multipliers, {problem.Name}" {
                    for tau in [ 0.1; 3.0; 1e5 ] do
                        let iterates =
                            Run.iterates (Step.exact problem.Functional) (Schedule.constant tau) problem.Start
                            |> Seq.take 15
                            |> List.ofSeq

                        for iterate in iterates do
                            let bound =
                                Theorem.exactKl
                                    problem.Functional.Modulus
                                    (List.replicate iterate.Index tau)
                                    problem.InitialKl

                            atMost (bound + 1e-14) (problem.Distance iterate.Measure) $"KL at {iterate}"

                            between
                                -1e-9
                                (iterate.Report.Gap.Value.Value + 1e-9)
                                (problem.Excess iterate.Measure)
                                $"the excess at {iterate}"

                        if tau > 10.0 then
                            allClose 1e-6 [ 0.7; 0.2; 0.0 ] (List.last iterates).Report.Multipliers "multipliers"
                }

            for problem in [ held deconvolution; held energy ] do
                test $"Theorem 2 for λ = 0, for each divergence, {problem.Name}" {
                    for divergence in [ Divergence.kl; Divergence.squaredL2; Divergence.hyperbolic 0.05 ] do
                        for iterate in
                            Run.iterates
                                (Step.proximal divergence problem.Functional)
                                (Schedule.constant 2.0)
                                problem.Start
                            |> Seq.take 8 do
                            let bound =
                                Theorem.excess
                                    (2.0 * float iterate.Index)
                                    (Divergence.value divergence problem.Optimum problem.Start)

                            between
                                -1e-9
                                (min bound (iterate.Report.Gap.Value.Value + 1e-9))
                                (problem.Excess iterate.Measure)
                                $"the excess at {iterate}"
                }

            test "Theorem 2 for a design and for a channel" {
                let inputs = Domain.interval -2.0 2.0

                for functional in
                    [
                        OptimalDesign.d (polynomial 2)
                        OptimalDesign.a (polynomial 3)
                        Channel.negativeInformation (Channel.gaussian 1.0 inputs)
                    ] do
                    let start = Measure.uniform (Domain.grid 21 inputs)
                    let best = solve (Step.exact functional) start
                    Expect.isTrue best.Converged $"{best}"

                    for iterate in
                        Run.iterates (Step.exact functional) (Schedule.constant 0.5) start
                        |> Seq.take 20 do
                        let bound =
                            Theorem.excess (0.5 * float iterate.Index) (Discrepancy.kl best.Measure start)

                        between -1e-9 bound (iterate.Report.Value - best.Last.Report.Value) $"the excess at {iterate}"
            }

            test "the explicit, inexact and stochastic steps obey them too" {
                let f =
                    Functional.npmle (Likelihood.normal [| 0.1; 0.5; 0.9; 0.7 |] (Same 0.2))
                    |> Functional.subjectTo twoMoments

                for step in
                    [
                        Step.explicit Divergence.kl f
                        Step.inexact (Accuracy.Oscillation(Tolerance.geometric 0.1 0.5)) Divergence.kl f
                        Step.stochastic 2 1 Step.exact f
                    ] do
                    for iterate in Run.iterates step (Schedule.constant 0.2) (even 40) |> Seq.take 4 do
                        allClose
                            1e-9
                            [ 0.3; 0.12 ]
                            [
                                for k in [ 1; 2 ] -> iterate.Measure |> Measure.expect (fun x -> pown x[0] k)
                            ]
                            "moments"
            }

            test "free atoms solve a moment problem: the least third moment has an atom at 0" {
                Functional.differentiablePotential (moment 3)
                |> Functional.subjectTo twoMoments
                |> reaches 0.048 unit
                |> hasAtoms [ 0.0; 0.4 ] [ 0.25; 0.75 ]
            }

            test "a design within a budget" {
                // For a line on [0, 1], M has determinant m(1 − m) at best, where m is the mean.
                OptimalDesign.d (polynomial 1)
                |> Functional.subjectTo [ MomentConstraint.atMost 0.2 (moment 1) ]
                |> reaches (-log 0.16) unit
                |> hasAtoms [ 0.0; 1.0 ] [ 0.8; 0.2 ]
            }

            test "an NPMLE with a given mean, on free atoms and on a fine grid" {
                let f =
                    Functional.npmle (Likelihood.normal [| -2.1; -1.7; 0.2; 1.9; 2.4; 2.6 |] (Same 0.5))
                    |> Functional.subjectTo [ MomentConstraint.equalTo 0.0 (moment 1) ]

                let domain = Domain.interval -4.0 4.0

                let free, grid =
                    FreeAtoms.minimise 1e-8 domain f, Measure.uniform (Domain.grid 400 domain) |> solve (Step.exact f)

                Expect.isTrue (free.Converged && grid.Converged) $"{free}\n{grid}"
                near 1e-8 0.0 (Measure.mean free.Measure).[0] "the mean"
                between 0.0 3e-4 (grid.Last.Report.Value - free.Last.Report.Value) "the grid's excess"
            }

            test "an infeasible set is reported as such" {
                for constraints in
                    [
                        [ MomentConstraint.atLeast 1.5 (moment 1) ]
                        [
                            MomentConstraint.equalTo 0.5 (moment 1)
                            MomentConstraint.atMost 0.2 (moment 2)
                        ]
                    ] do
                    let f = Functional.potential (fun x -> sin x[0]) |> Functional.subjectTo constraints
                    rejects "infeasible" (fun () -> even 50 |> solve (Step.exact (f + Functional.entropy)))
                    rejects "infeasible" (fun () -> FreeAtoms.minimise 1e-8 unit f)
            }

            test "steps that cannot obey them refuse them" {
                let f = Functional.entropy |> Functional.subjectTo twoMoments
                rejects "constraints" (fun () -> GradientFlow.solve 1e-6 f [ 1.0 ] (even 10) |> List.ofSeq)
                rejects "constraints" (fun () -> Summand.all f)
            }
        ]
