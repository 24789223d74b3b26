module Iklpd.Tests.Functionals

open Expecto
open Iklpd
open Iklpd.Tests.Generators

let private convex f sites (share: byte) =
    let (a, b, _), s, value = measures sites, float share / 255.0, Functional.value f
    atMost ((1.0 - s) * value a + s * value b + 1e-12) (value (Measure.mix s a b)) "F of the mixture"

let private differentiable f (a: Measure) b =
    let value s =
        Functional.value f (Measure.mix (0.5 + s) a b)

    let numeric = (8.0 * (value 1e-3 - value -1e-3) - value 2e-3 + value -2e-3) / 12e-3
    // From the midpoint, b is half of b − a away.
    close 1e-8 numeric (2.0 * slope f (Measure.mix 0.5 a b) b) "derivative along the segment"

let private laws name (make: 'Seed -> Functional) =
    testList
        name
        [
            property 100 "is convex" (make >> convex)

            property 100 "has its first variation" (fun seed sites ->
                let a, b, _ = measures sites
                differentiable (make seed) a b)

            property 100 "lies above its tangent by λ·KL" (fun seed sites ->
                let f, (a, b, _) = make seed, measures sites

                atMost
                    (Functional.value f b + 1e-10)
                    (Functional.value f a + slope f a b + f.Modulus * plainKl b a)
                    "tangent")
        ]

let private lossOfFamily (family: int -> int -> Samples.Sample) =
    property
        20
        $"the loss of {(family 1 0).Name} is convex, with the right value and first variation"
        (fun (rows: byte) seed ->
            let sample, random = family (2 + int rows / 8) seed, System.Random seed

            let draw () =
                Measure.uniform (Array.init 4 (fun _ -> Samples.somewhere random sample.Region))

            let f, a, b = Functional.npmle sample.Likelihood, draw (), draw ()
            close 1e-12 (-Samples.logLikelihood sample a / Array.sum sample.Weights) (Functional.value f a) "value"

            atMost
                (0.5 * (Functional.value f a + Functional.value f b) + 1e-12)
                (Functional.value f (Measure.mix 0.5 a b))
                "midpoint"

            differentiable f a b

            let g, point =
                f + 2.0 * part (GaussianKernel 9uy),
                Array.map2 (fun x y -> 0.5 * (x + y)) (Measure.mean a) (Measure.mean b)

            let variation k step =
                Functional.firstVariation g a (Array.updateAt k (point[k] + step) point)

            let numeric =
                Array.init point.Length (fun k -> (variation k 1e-6 - variation k -1e-6) / 2e-6)

            near
                (1e-5 * (1.0 + Array.sumBy abs numeric))
                0.0
                (Array.map2 (-) numeric (Functional.variationGradient g a point)
                 |> Array.sumBy abs)
                "gradient in θ")

[<Tests>]
let tests =
    testList
        "functionals"
        [
            laws "the NPMLE loss" (NormalLoss >> part)
            laws "a potential" (Potential >> part)
            laws "entropy" (fun () -> Functional.entropy)
            laws "KL to a density" (KlToNormal >> part)
            laws "a Gaussian interaction" (GaussianKernel >> part)
            laws "the energy distance" (fun () -> part DistanceKernel)
            laws "a caller's own" (SquaredMean >> part)
            laws "a random sum" functional
            yield! List.map lossOfFamily Samples.all

            property 100 "KL to a measure is the plain sum" (fun sites ->
                let a, b, _ = measures sites
                close 1e-12 (plainKl a b) (Functional.value (Functional.klTo b) a) "KL")

            property 100 "sums and scalings carry value and λ" (fun f g (factor: byte) sites ->
                let f, g, c, (a, _, _) =
                    functional f, functional g, float factor / 16.0, measures sites

                close 1e-12 (Functional.value f a + c * Functional.value g a) (Functional.value (f + c * g) a) "value"
                close 1e-15 (f.Modulus + c * g.Modulus) (f + g * c).Modulus "λ")

            test "KL is infinite where the target has no mass" {
                let f = Functional.klTo (Measure.uniform [ [| 0.0 |] ])
                Expect.equal (Functional.value f (Measure.uniform [ [| 0.0 |]; [| 1.0 |] ])) infinity "KL"
            }

            test "bad functionals are refused by name" {
                let rho = Measure.uniform [ [| -1.0 |] ]
                rejects "factor" (fun () -> -1.0 * Functional.entropy)
                rejects "NaN at (-1)" (fun () -> Functional.value (Functional.potential (fun t -> sqrt t[0])) rho)

                rejects "domain" (fun () ->
                    Functional.value (Functional.npmle (Likelihood.poisson [| 1.0 |] (Same 1.0))) rho)
            }
        ]
