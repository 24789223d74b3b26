/// The stand-ins for a large mixture's Hessian, against dense algebra.
module Iklpd.Tests.Preconditioning

open System
open Expecto
open MathNet.Numerics.LinearAlgebra
open Iklpd
open Iklpd.Kernels

/// Points with precisions of 1 and the given Hessians.
let private withHessians (hessians: float[] list) =
    let sums = DerivativeSums.Zero(hessians.Length, 2, true)

    for j, hessian in List.indexed hessians do
        let point = sums[j]
        point.Precision.Fill 1.0
        ReadOnlySpan(hessian).CopyTo point.Hessian

    sums

[<Tests>]
let tests =
    testList
        "preconditioning"
        [
            test "blocks solve on the free axes, with a ridge that makes them definite" {
                let sums = withHessians [ [| -3.0; 0.0; 1.0; -2.0 |]; [| 0.03; 0.0; 0.0; -1.0 |] ]
                let blocks = BlockCholesky(sums, [| true; true; true; false |], 0.01, 1)
                let first, second = blocks.Ridges[0], blocks.Ridges[1]
                between 0.01 0.03 first "the ridge of a definite block"
                between 0.04 0.3 second "the ridge of an indefinite one"

                blocks.Solve [| 7.0; 2.0 + first; 1.0 + first; 7.0; second - 0.03; 1.0 |]
                |> fun solved -> allClose 1e-12 [ 7.0; 1.0; 1.0; 7.0; 1.0; 0.0 ] solved "solutions"
            }

            test "an infinite padding holds its axis, and an indefinite matrix has no factor" {
                let matrix = [| 3.0; 0.0; 0.0; 5.0; -1.0; 0.0; -1.0; 7.0; 2.0 |]
                let factor = Triangular.tryFactor 1.0 matrix [| 1.0; infinity; 0.0 |]
                allClose 1e-12 [ 1.0; 0.0; 1.0 ] (Triangular.solve factor.Value [| 3.0; 9.0; 1.0 |]) "the solution"
                Expect.isNone (Triangular.tryFactor 1.0 matrix [| 1.0; 0.0; 0.0 |]) "with all axes free"
            }

            test "a tenth of the rows gives a Gram matrix that is right in its flattest direction too" {
                let sample: Samples.Sample = Samples.normal 3 20_000 1
                let random = Random 1
                let points = Array.init 12 (fun _ -> Samples.somewhere random sample.Region)
                let flat = Array.concat (Array.append points [| Array.map ((+) 0.01) points[0] |])

                let marginals =
                    sample.Likelihood.Rows.Sums.Marginals(flat, Array.create 13 (-log 13.0))

                let gramOf (rows: Marginals) =
                    let lower = rows.Sum(GramSum(flat, 3, 0, 0.0))
                    CreateMatrix.Dense(13, 13, (fun a b -> lower[13 * max a b + min a b]))

                let exact = gramOf marginals
                let thinned = marginals.Thinned(flat, exact.Diagonal().ToArray(), 2000)
                Expect.isFalse (obj.ReferenceEquals(thinned, marginals)) "rows were dropped"

                for ratio in exact.Solve(gramOf thinned).Evd().EigenValues do
                    between 0.7 1.4 ratio.Real "an eigenvalue, relative to all rows"
            }
        ]
