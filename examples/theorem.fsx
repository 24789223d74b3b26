// Checks the assumptions of Theorem 2 on a functional, and then its rate on a run.
#r "nuget: Iklpd.Core, 0.3.0"

open Iklpd

let start = Measure.ofDensity 40 (Domain.interval -4.0 4.0) (fun _ -> 0.0)

let f =
    Functional.interaction (fun x y -> -abs(x[0] - y[0]))
    + 0.5 * Functional.klToDensity (fun t -> -(t[0] ** 2.0))

printfn "With λ = %g, the counterexample is %A." f.Modulus (Check.functional 1 start f)
printfn "With λ = 2: %s" (Check.functional 1 start (Functional.withModulus 2.0 f)).Value.Law

let optimum = (Step.take (Step.exact f) 1e12 start).Measure

for iterate in Run.iterates (Step.exact f) (Schedule.constant 1.0) start |> Seq.take 8 do
    let kl = Discrepancy.kl optimum iterate.Measure

    let bound =
        Theorem.exactKl f.Modulus (List.replicate iterate.Index 1.0) (Discrepancy.kl optimum start)

    printfn "k = %d: KL %.2e, bound %.2e" iterate.Index kl bound

    if kl > bound then
        failwith "Theorem 2 does not hold."
