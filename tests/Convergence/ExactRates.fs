/// Theorems 1 and 2, and how the implicit and explicit schemes relate to the flow.
module Iklpd.Tests.ExactRates

open Expecto
open Iklpd
open Iklpd.Tests.Problems

let private flow problem times =
    GradientFlow.solve 1e-11 problem.Functional times problem.Start |> List.ofSeq

let private run step schedule problem count =
    Run.iterates (step problem.Functional) schedule problem.Start
    |> Seq.take count
    |> List.ofSeq

[<Tests>]
let tests =
    testList
        "exact rates"
        [
            for problem in [ kl; mixed ] do
                let modulus = problem.Functional.Modulus

                test $"Theorem 1 for λ > 0, {problem.Name}" {
                    for state in flow problem [ 0.1..0.3..9.0 ] do
                        for lambda in [ modulus; modulus / 2.0 ] do
                            atMost
                                (Theorem.flowKl lambda state.Time problem.InitialKl)
                                (problem.Distance state.Measure)
                                $"KL at {state.Time}"
                }

                test $"Theorem 2 for λ > 0, {problem.Name}" {
                    for tau in [ 0.01; 1.0; 30.0; 1e6 ] do
                        for iterate in run Step.exact (Schedule.constant tau) problem 25 do
                            for lambda in [ modulus; modulus / 2.0 ] do
                                let bound =
                                    Theorem.exactKl lambda (List.replicate iterate.Index tau) problem.InitialKl

                                atMost
                                    (bound + 1e-22)
                                    (problem.Distance iterate.Measure)
                                    $"KL at τ = {tau}, k = {iterate.Index}"
                }

            // KL is quadratic near the optimum, so it falls at twice the rate at which the log-weights contract.
            test "the rate for F = KL ends at twice the bound's" {
                near
                    0.01
                    -2.0
                    (logSlope [ for s in flow kl [ 6.0 .. 10.0 ] -> s.Time, kl.Distance s.Measure ])
                    "slope in t"

                let late = run Step.exact (Schedule.constant 1.0) kl 16 |> List.skip 9

                near
                    0.01
                    (-2.0 * log 2.0)
                    (logSlope [ for i in late -> float i.Index, kl.Distance i.Measure ])
                    "slope in k"
            }

            test "the bound's own rate is reached while the optimum's mass is still tiny" {
                let on logs =
                    Measure.uniform [ [| 0.0 |]; [| 1.0 |] ] |> Measure.tilt (fun t -> logs * t[0])

                let far =
                    { kl with
                        Functional = Functional.klTo (on 3.0)
                        Start = on -1e5
                        Optimum = on 3.0
                    }

                near
                    0.01
                    -1.0
                    (logSlope [ for s in flow far [ 0.0 .. 4.0 ] -> s.Time, far.Distance s.Measure ])
                    "slope in t"

                for iterate in run Step.exact (Schedule.constant 1.0) far 6 do
                    let bound =
                        Theorem.exactKl far.Functional.Modulus (List.replicate iterate.Index 1.0) far.InitialKl

                    between (0.99 * bound) bound (far.Distance iterate.Measure) "KL"
            }

            for problem in [ deconvolution; energy ] do
                test $"Theorem 1 for λ = 0, {problem.Name}" {
                    for state in flow problem [ for k in -3 .. 7 -> 2.0 ** float k ] do
                        between
                            -1e-12
                            (Theorem.excess state.Time problem.InitialKl)
                            (problem.Excess state.Average)
                            $"excess at {state.Time}"
                }

                test $"Theorem 2 for λ = 0, for every divergence, {problem.Name}" {
                    for divergence in
                        [
                            Divergence.kl
                            Divergence.squaredL2
                            Divergence.itakuraSaito
                            Divergence.hyperbolic 0.05
                        ] do
                        let schedules =
                            [ Schedule.constant 0.5; Schedule.geometric 0.1 2.0; Schedule.inverseSqrt 10.0 ]

                        for schedule in schedules do
                            let iterates = run (Step.proximal divergence) schedule problem 20

                            for iterate, average in Seq.zip iterates (Run.averages iterates) do
                                let time = List.sumBy schedule.At [ 1 .. iterate.Index ]

                                let bound =
                                    Theorem.excess time (Divergence.value divergence problem.Optimum problem.Start)

                                between -1e-12 bound (problem.Excess iterate.Measure) $"excess at k = {iterate.Index}"

                                between
                                    -1e-12
                                    bound
                                    (problem.Excess average)
                                    $"excess of the average at k = {iterate.Index}"
                }

            test "the 1/k rate is tight for the average under a potential" {
                let atoms = [ for x in 0.0 .. 9.0 -> [| x |] ]

                let linear =
                    { kl with
                        Functional = Functional.potential (fun t -> t[0])
                        Start = Measure.uniform atoms
                        Optimum = Measure.uniform atoms[..0]
                    }

                let averages =
                    run Step.exact (Schedule.constant 0.01) linear 4000
                    |> Run.averages
                    |> Array.ofSeq

                near
                    1e-3
                    -1.0
                    (logSlope
                        [
                            for k in [ 1000; 2000; 4000 ] -> log (float k), linear.Excess averages[k - 1]
                        ])
                    "slope"

                between
                    0.98
                    1.0
                    (linear.Excess averages[3999] / Theorem.excess 40.0 linear.InitialKl)
                    "share of the bound"

                near
                    1e-6
                    (Theorem.excess 40.0 linear.InitialKl)
                    (linear.Excess (flow linear [ 40.0 ]).Head.Average)
                    "the flow's excess"
            }

            test "both schemes approach the flow, at first order in τ" {
                let limit = (flow mixed [ 1.0 ]).Head.Measure

                for step in [ Step.exact; Step.explicit Divergence.kl ] do
                    let error count =
                        Discrepancy.totalVariation
                            limit
                            (List.last (run step (Schedule.constant (1.0 / float count)) mixed count)).Measure

                    near
                        0.05
                        -1.0
                        (logSlope [ for count in [ 32; 64; 128; 256 ] -> log (float count), error count ])
                        "order"

                    atMost 1e-3 (error 256) "distance"
            }

            test "at τ = 3 the explicit scheme diverges and the implicit one converges" {
                let final step =
                    kl.Distance (List.last (run step (Schedule.constant 3.0) kl 20)).Measure

                atMost 1e-15 (final Step.exact) "implicit"
                atMost (final (Step.explicit Divergence.kl)) (1e3 * kl.InitialKl) "explicit"

                let endless =
                    Run.iterates (Step.explicit Divergence.kl kl.Functional) (Schedule.constant 3.0) kl.Start

                Expect.equal
                    (Run.until (Stop.stepFailed ||| Stop.afterSteps 5000) endless).Reason
                    StopReason.StepFailed
                    "the end"
            }
        ]
