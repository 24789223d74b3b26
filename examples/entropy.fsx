// The density on [0, 1] of the greatest entropy, given its first two moments.
#r "nuget: Iklpd.Core, 0.3.0"

open Iklpd

let objective =
    Functional.entropy
    |> Functional.subjectTo
        [
            MomentConstraint.equalTo 0.3 (fun x -> x[0])
            MomentConstraint.equalTo 0.12 (fun x -> x[0] * x[0])
        ]

let result =
    Measure.ofDensity 4000 (Domain.interval 0.0 1.0) (fun _ -> 0.0)
    |> Run.iterates (Step.exact objective) (Schedule.geometric 1.0 4.0)
    |> Run.until (Stop.gapBelow 1e-10 ||| Stop.afterSteps 30)

let report = result.Last.Report
printfn "%O\nThe entropy is %.6f." result -report.Value
printfn "The density is in proportion to exp(%.4f x %+.4f x²)." -report.Multipliers[0] -report.Multipliers[1]
