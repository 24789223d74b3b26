// When to take blood samples: the D-optimal design for a drug's concentration, near a guess at its three parameters.
#r "nuget: Iklpd.Core, 0.3.0"

open Iklpd

let hours = Domain.interval 0.0 48.0

let concentration (theta: Real[]) (time: Real[]) : Real =
    theta[2] * (exp (-theta[0] * time[0]) - exp (-theta[1] * time[0]))

let criterion =
    DesignModel.nonlinear hours [| 0.05884; 4.298; 21.8 |] concentration
    |> OptimalDesign.d

let result = FreeAtoms.minimise 1e-8 hours criterion
printfn "%O\n%O" result result.Measure
printfn "Its efficiency is at least %.6f." (OptimalDesign.efficiency criterion result.Last)
printfn "Of 10 samples, take %A at those times." (List.ofSeq (OptimalDesign.round 10 result.Measure))
