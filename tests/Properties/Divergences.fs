module Iklpd.Tests.Divergences

open Expecto
open Iklpd
open Iklpd.Tests.Generators

let private mirror (d: Divergence) (rho: Measure) =
    points rho |> Array.map (Functional.firstVariation d.Generator rho)

/// The first-order conditions: η is level where there is mass, and no lower elsewhere.
let private isOptimal (d: Divergence) f tau (before: Measure) =
    let iterate = Step.take (Step.proximal d f) tau before
    let after = iterate.Measure

    let slope, old, now =
        points after |> Array.map (Functional.firstVariation f after), mirror d before, mirror d after

    let eta = Array.init after.Count (fun j -> slope[j] + (now[j] - old[j]) / tau)

    let slack j =
        1e-8 * (1.0 + abs slope[j])
        + 1e-9 * (float after.Count + abs old[j] + abs now[j]) / tau

    let heaviest = after.Weights.IndexOf(Seq.max after.Weights)
    Expect.isTrue iterate.Report.Solved "solved"

    for j in 0 .. after.Count - 1 do
        let excess =
            if after.Weights[j] > 0.0 then
                abs (eta[j] - eta[heaviest])
            else
                eta[heaviest] - eta[j]

        atMost (slack j + slack heaviest) excess $"η at atom {j}"

let private laws name (make: 'Seed -> Generator) =
    testList
        name
        [
            property 100 "is non-negative, and 0 between equals" (fun seed sites ->
                let d, (a, b, _) = Divergence.value (divergence (make seed)), measures sites
                atMost (d a b) -1e-13 "−D"
                near 1e-13 0.0 (d a a) "D(a, a)")

            property 100 "has the three-point identity" (fun seed sites ->
                let generated, (a, b, c) = divergence (make seed), measures sites
                let d, atB, atC = Divergence.value generated, mirror generated b, mirror generated c

                let terms =
                    Array.init a.Count (fun j -> (atB[j] - atC[j]) * (a.Weights[j] - b.Weights[j]))

                let size = 1.0 + d a b + d b c + d a c + Array.sumBy abs terms
                near (1e-11 * size) (d a c) (d a b + d b c + Array.sum terms) "D(a, c)")

            property
                100
                "has a proximal step that meets the first-order conditions"
                (fun seed recipe sites (size: StepSize) ->
                    let start, _, _ = measures sites
                    isOptimal (divergence (make seed)) (functional recipe) size.Tau start)
        ]

/// The Euclidean projection onto the simplex, by sorting.
let private project (v: float[]) =
    let shift =
        Array.sortDescending v
        |> Array.scan (+) 0.0
        |> Array.tail
        |> Array.mapi (fun i sum -> (sum - 1.0) / float (i + 1))
        |> Array.max

    v |> Array.map (fun x -> max 0.0 (x - shift))

let private normal mean sd (t: float[]) =
    -0.5 * pown ((t[0] - mean) / sd) 2 - log (sd * sqrt (2.0 * System.Math.PI))

let private onLine cells =
    Measure.ofDensity cells (Domain.interval -12.0 12.0)

[<Tests>]
let tests =
    testList
        "divergences"
        [
            laws "KL" (fun () -> Kl)
            laws "squared L2" (fun () -> SquaredL2)
            laws "Itakura–Saito" (fun () -> ItakuraSaito)
            laws "hyperbolic" Hyperbolic
            laws "Tsallis" (fun () -> Tsallis)
            laws "KL plus a kernel" (fun () -> KlPlusKernel)

            property 100 "have their textbook values" (fun sites ->
                let a, b, _ = measures sites

                let sum term =
                    Seq.map2 term a.Weights b.Weights |> Seq.sum

                let asinh (x: float) = System.Math.Asinh(x / 0.1)

                let hyperbolic x y =
                    x * (asinh x - asinh y) - sqrt (x * x + 0.01) + sqrt (y * y + 0.01)

                close 1e-12 (plainKl a b) (Divergence.value Divergence.kl a b) "KL"
                close 1e-12 (sum (fun x y -> pown (x - y) 2)) (Divergence.value Divergence.squaredL2 a b) "L2"

                close
                    1e-10
                    (sum (fun x y -> x / y - log (x / y) - 1.0))
                    (Divergence.value Divergence.itakuraSaito a b)
                    "IS"

                close 1e-12 (sum hyperbolic) (Divergence.value (Divergence.hyperbolic 0.1) a b) "hyperbolic")

            property
                100
                "the L2 step for a potential is a projection, which can empty and fill atoms"
                (fun slope ripple sites (size: byte) ->
                    let f, (start, _, _), tau =
                        part (Potential(slope, ripple)), measures sites, 10.0 ** (float size / 64.0 - 2.0)

                    let stepFrom f (rho: Measure) =
                        let next = (Step.take (Step.proximal Divergence.squaredL2 f) tau rho).Measure
                        let v = Functional.firstVariation f rho

                        allClose
                            1e-10
                            (points rho
                             |> Array.mapi (fun j t -> rho.Weights[j] - 0.5 * tau * v t)
                             |> project)
                            next.Weights
                            "weights"

                        next

                    stepFrom f start
                    |> stepFrom (Functional.potential (fun t -> -float slope * t[0]))
                    |> ignore)

            test "on a quadrature grid, entropy, KL and L2 are the integrals" {
                let uneven =
                    [ for u in -3.2 .. 0.01..3.2 -> [| sinh u |], 0.01 * cosh u ]
                    |> List.unzip
                    ||> Measure.ofQuadrature

                for grid in [ onLine 100; onLine 333; uneven ] do
                    let rho, standard = grid (normal 1.0 0.5), grid (normal 0.0 1.0)
                    let kl = log 2.0 + 1.25 / 2.0 - 0.5

                    close
                        1e-9
                        (-0.5 * log (2.0 * System.Math.PI * exp 1.0 * 0.25))
                        (Functional.value Functional.entropy rho)
                        "entropy"

                    close 1e-9 kl (Functional.value (Functional.klToDensity (normal 0.0 1.0)) rho) "KL to a density"
                    close 1e-9 kl (Functional.value (Functional.klTo standard) rho) "KL to a measure"

                    let overlap variance gap =
                        exp (normal 0.0 (sqrt variance) [| gap |])

                    close
                        1e-9
                        (overlap 0.5 0.0 + overlap 2.0 0.0 - 2.0 * overlap 1.25 1.0)
                        (Divergence.value Divergence.squaredL2 rho standard)
                        "L2"

                    allClose 1e-9 (points rho |> Array.map (normal 1.0 0.5 >> exp)) rho.Densities "density"
            }

            test "the NPMLE loss plus entropy has a smooth optimum that does not depend on the grid" {
                let f =
                    Functional.npmle (Samples.normal 1 50 1).Likelihood + 0.1 * Functional.entropy

                let optimum cells =
                    Run.iterates (Step.exact f) (Schedule.geometric 1.0 4.0) (onLine cells (fun _ -> 0.0))
                    |> Run.until (Stop.gapBelow 1e-11 ||| Stop.afterSteps 30)

                let coarse, fine = optimum 150, optimum 450
                Expect.isTrue (coarse.Converged && fine.Converged) "converged"
                near 1e-8 fine.Last.Report.Value coarse.Last.Report.Value "optimal value"

                allClose
                    1e-5
                    [ for j in 0..149 -> fine.Measure.Densities[3 * j + 1] ]
                    coarse.Measure.Densities
                    "density"
            }

            test "what cannot be done is refused by name" {
                let empty = Measure.create [ [| 0.0 |]; [| 1.0 |] ] [ 1.0; 0.0 ]

                rejects "mass on every atom" (fun () ->
                    Step.take (Step.proximal Divergence.itakuraSaito Functional.entropy) 1.0 empty)

                rejects "linear" (fun () -> Divergence.ofGenerator (Functional.potential (fun t -> t[0])))
                rejects "quadrature" (fun () -> Measure.mix 0.5 (onLine 10 (fun _ -> 0.0)) empty)
            }
        ]
