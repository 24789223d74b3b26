/// The laws of functionals on Reals and under constraints, through the package Iklpd.FsCheck.
module Iklpd.Tests.MomentLaws

open Expecto
open FsCheck
open Iklpd

let private domain = Domain.interval -1.0 1.0
let private grid = Measure.ofDensity 12 domain (fun _ -> 0.0)

let private quadratic =
    DesignModel.linear (fun x -> [| Real.One; x[0]; x[0] * x[0] |])

let private decay =
    DesignModel.nonlinear domain [| 2.0; 0.7 |] (fun t x -> t[0] * exp (-t[1] * x[0]))

let private bell (x: Real[]) (y: Real[]) = exp -((x[0] - y[0]) ** 2.0)

let private smooth =
    [
        "D", OptimalDesign.d decay
        "A", OptimalDesign.a quadratic
        "c", OptimalDesign.c (fun t -> t[0] / t[1]) decay
        "I", OptimalDesign.i grid quadratic
        "a channel", Channel.negativeInformation (Channel.gaussian 0.5 domain)
        "a kernel discrepancy", Functional.kernelDiscrepancy bell grid
        "moments", Functional.ofMoments (fun x -> [| sin x[0]; exp x[0] |]) (fun m -> Real.LogSumExp m - log m[1])
    ]

let private fails (law: Property) =
    Expect.throws
        (fun () -> Check.One(Config.QuickThrowOnFailure.WithReplay(1UL, 3UL).WithQuietOnSuccess true, law))
        "the law"

[<Tests>]
let tests =
    testList
        "laws of moments"
        [
            for name, f in ("E", OptimalDesign.e quadratic) :: smooth do
                for place, measures in [ "a grid", Measures.on grid; "free atoms", Measures.within domain ] do
                    property 60 $"{name} is convex on {place}" (Laws.convexity measures f)
                    property 60 $"{name} has its first variation on {place}" (Laws.firstVariation measures f)

            for name, f in smooth do
                let limits =
                    [
                        MomentConstraint.equalTo 0.1 (fun x -> x[0])
                        MomentConstraint.atMost 0.4 (fun x -> x[0] * x[0])
                    ]

                property 20 $"Lemma A1 for {name}" (Laws.oneStep (Measures.on grid) Divergence.kl f)

                property
                    20
                    $"Lemma A1 for {name} under constraints"
                    (Laws.oneStep
                        (Measures.on grid)
                        Divergence.kl
                        (f + 0.1 * Functional.entropy |> Functional.subjectTo limits))

            test "each law can fail" {
                fails (Laws.convexity (Measures.within domain) (Functional.ofMoments id (fun m -> -m[0] * m[0])))

                fails (
                    Laws.firstVariation
                        (Measures.on grid)
                        (Functional.custom (fun rho -> (Measure.mean rho)[0]) (fun _ x -> 2.0 * x[0]))
                )

                fails (Laws.oneStep (Measures.on grid) Divergence.kl (Functional.entropy |> Functional.withModulus 3.0))
            }

            property
                200
                "second derivatives, matrices among them, agree with differences"
                (fun (a: sbyte) (b: sbyte) (c: sbyte) ->
                    let f (t: Real[]) =
                        let m = array2D [ [ 3.0 + exp t[0]; t[1] * t[2] ]; [ t[1] * t[2]; 7.0 + sin t[2] ] ]
                        let solved = RealMatrix.Solve(m, [| Real.Softplus t[0]; atan t[1] |])

                        RealMatrix.LogDet m
                        + solved[0] / (2.0 + solved[1])
                        + RealMatrix.SmallestEigenvalue m
                        + Real.LogGamma(2.0 + t[0]) * tanh t[1]
                        + (2.0 + t[2]) ** t[0]
                        + LogDensity.Normal(t[0], t[1], 2.0 + t[2])
                        + Real.LogNormalCdf t[1]

                    let point = [| for x in [ a; b; c ] -> float x / 128.0 |]
                    let _, slopes, rows = Jet.second f point

                    for k in 0..2 do
                        let at step =
                            Jet.gradient f (Array.updateAt k (point[k] + step) point)

                        near 1e-7 ((fst (at 1e-5) - fst (at -1e-5)) / 2e-5) slopes[k] "the slope"

                        allClose
                            1e-6
                            (Array.map2 (fun x y -> (x - y) / 2e-5) (snd (at 1e-5)) (snd (at -1e-5)))
                            rows[k]
                            "the Hessian")
        ]
