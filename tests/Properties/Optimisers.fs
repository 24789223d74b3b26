/// The small optimisers that the solvers are built from, each against its own optimality condition.
module Iklpd.Tests.Optimisers

open System
open Expecto
open MathNet.Numerics.LinearAlgebra
open Iklpd

let private definite (random: Random) order =
    let root = CreateMatrix.Dense(order, order, (fun _ _ -> Samples.gaussian random))

    root.TransposeThisAndMultiply root
    + 0.01 * CreateMatrix.DenseIdentity<float> order

let private times (matrix: Matrix<float>) (vector: float[]) =
    (matrix * CreateVector.Dense vector).ToArray()

[<Tests>]
let tests =
    testList
        "optimisers"
        [
            property 200 "the minimum of a quadratic over a box meets the KKT conditions" (fun (size: byte) seed ->
                let random, p = Random seed, 1 + int size % 8

                let precision, centre =
                    definite random p, Array.init p (fun _ -> 5.0 * Samples.gaussian random)

                let box =
                    Domain.box (List.init p (fun _ -> [| -1.0, 1.0; 0.0, infinity; 2.0, 2.0 |][random.Next 3]))

                let best = BoxQuadratic.minimise (precision.ToRowMajorArray()) centre box
                let gradient = times precision (Array.map2 (-) best centre)
                allClose 1e-9 best (Domain.clamp box (Array.map2 (-) best gradient)) "a projected gradient step")

            property 40 "L-BFGS meets its newest secant equation, and points downhill" (fun (size: byte) seed ->
                let random, p = Random seed, 2 + int size % 20
                let hessian = definite random p

                let draw _ =
                    Array.init p (fun _ -> Samples.gaussian random)

                let history =
                    ([], List.init 9 draw)
                    ||> List.fold (fun history step -> Lbfgs.remember (Lbfgs.secant step (times hessian step)) history)

                let direction, gradient = Lbfgs.direction (0.5, Array.copy) history, draw 0
                allClose 1e-9 (Vec.scale -1.0 history.Head.Step) (direction history.Head.Change) "H·y"
                atMost 0.0 (Vec.dot gradient (direction gradient)) "the slope")

            test "a stencil stays in its domain, and is exact for a parabola" {
                let domain, f = Domain.interval 0.0 1.0, (fun x -> 3.0 * x * x - x)

                for x in [ 0.0; 0.004; 0.5; 1.0 ] do
                    let stencil = Stencil.inside domain [| x |] 0 0.01
                    let rises = f (x + stencil.Near) - f x, f (x + stencil.Far) - f x

                    Expect.all
                        [ stencil.Near; stencil.Far ]
                        (fun step -> Domain.contains [| x + step |] domain)
                        "inside"

                    allClose 1e-10 [ 6.0 * x - 1.0; 6.0 ] [ stencil.First rises; stencil.Second rises ] "derivatives"
            }
        ]
