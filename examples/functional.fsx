// A functional of your own, minimised with the hyperbolic divergence in place of KL.
#r "nuget: Iklpd.Core, 0.3.0"

open Iklpd

let miss (rho: Measure) : float = (Measure.mean rho)[0] - 1.0

// (mean − 1)², with its first variation.
let meanNearOne =
    Functional.custom (fun rho -> miss rho ** 2.0) (fun rho ->
        let slope = 2.0 * miss rho
        fun theta -> slope * theta[0])

let objective =
    10.0 * meanNearOne
    + Functional.klToDensity (fun theta -> -0.5 * theta[0] ** 2.0)

let result =
    Measure.ofDensity 100 (Domain.interval -5.0 5.0) (fun _ -> 0.0)
    |> Run.iterates (Step.proximal (Divergence.hyperbolic 0.01) objective) (Schedule.geometric 1.0 2.0)
    |> Run.until (Stop.gapBelow 1e-9 ||| Stop.afterSteps 50)

printfn "%A\nThe mean is %.4f; on the whole line it would be 20/21." result (Measure.mean result.Measure).[0]
