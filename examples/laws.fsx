// Property tests of a functional of your own. A law that fails throws, with a shrunken counterexample.
#r "nuget: Iklpd.Core, 0.3.0"
#r "nuget: Iklpd.FsCheck, 0.3.0"

open FsCheck
open Iklpd

// (E X)²/E X², which is convex in the measure since x²/y is convex for y > 0.
let ratio =
    Functional.ofMoments (fun x -> [| x[0]; x[0] * x[0] |]) (fun m -> m[0] * m[0] / m[1])

let domain = Domain.interval 0.5 3.0
let grid = Measure.ofDensity 20 domain (fun _ -> 0.0)

for law in
    [
        Laws.convexity (Measures.within domain) ratio
        Laws.firstVariation (Measures.within domain) ratio
        Laws.oneStep (Measures.on grid) Divergence.kl (ratio + 0.1 * Functional.entropy)
    ] do
    Check.One(Config.QuickThrowOnFailure.WithReplay(1UL, 3UL), law)
