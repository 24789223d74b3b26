/// Theorem 4.
module Iklpd.Tests.InexactRates

open Expecto
open Iklpd
open Iklpd.Tests.Problems

let private tau = 1.0

/// Errors whose oscillation is the whole tolerance, and which always push the same way.
let private worstCase (tolerance: Tolerance) =
    Step.perturbed (fun k t -> if t[0] > 0.5 then tolerance.At k else 0.0) Divergence.kl

let private stopped tolerance =
    Step.inexact (Accuracy.Oscillation tolerance) Divergence.kl

/// KL(ρ*‖ρ_k) for each k, checked against the recursion and the closed bound, with λ and λ/2.
let private distances step (tolerance: Tolerance) problem count bound =
    let iterates =
        Run.iterates (step tolerance problem.Functional) (Schedule.constant tau) problem.Start
        |> Seq.take count
        |> List.ofSeq

    let reached =
        iterates
        |> List.map (fun iterate -> iterate.Report.Residual.Oscillation / tolerance.At iterate.Index)

    between 0.7 (1.0 + 1e-3) (List.max reached) "largest share of the tolerance"

    for modulus in [ problem.Functional.Modulus; problem.Functional.Modulus / 2.0 ] do
        let recursion =
            [ 1..count ]
            |> List.scan (fun kl k -> Theorem.inexactStepKl modulus tau (tolerance.At k) kl) problem.InitialKl

        for iterate in iterates do
            let k = iterate.Index

            between
                (problem.Distance iterate.Measure)
                (bound modulus k problem.InitialKl)
                recursion[k]
                $"the recursion at k = {k}"

    iterates
    |> List.map (fun iterate -> float iterate.Index, problem.Distance iterate.Measure)

let private geometric step ratio problem count =
    distances step (Tolerance.geometric 0.5 ratio) problem count (fun modulus ->
        Theorem.geometricErrorKl modulus tau 0.5 ratio)

let private polynomial step power problem count =
    distances step (Tolerance.polynomial 0.5 power) problem count (fun modulus ->
        Theorem.polynomialErrorKl modulus tau 0.5 power)

[<Tests>]
let tests =
    testList
        "inexact rates"
        [
            for problem in [ kl; mixed ] do
                test $"slowly falling geometric errors set the rate, {problem.Name}" {
                    let late = geometric worstCase 0.95 problem 90 |> List.skip 60
                    near 2e-3 (2.0 * log 0.95) (logSlope late) "slope"
                }

                test $"fast geometric errors, and the case between, {problem.Name}" {
                    for ratio in [ 0.4; 1.0 / sqrt (1.0 + problem.Functional.Modulus * tau) ] do
                        geometric worstCase ratio problem 18 |> ignore
                }

                for power in [ 0.5; 2.0 ] do
                    test $"errors of order k^-{power} leave KL of order k^-{2.0 * power}, {problem.Name}" {
                        let late = polynomial worstCase power problem 200 |> List.skip 120
                        near (0.04 * power) (-2.0 * power) (logSlope [ for k, kl in late -> log k, kl ]) "slope"
                    }

                test $"a solver that stops at its tolerance obeys both cases, {problem.Name}" {
                    near
                        0.02
                        (2.0 * log 0.9)
                        (geometric stopped 0.9 problem 120 |> List.skip 50 |> logSlope)
                        "geometric slope"

                    polynomial stopped 1.0 problem 100 |> ignore
                }
        ]
