module Iklpd.Tests.Algebra

open System
open Expecto
open Iklpd
open Iklpd.Kernels
open MathNet.Numerics.LinearAlgebra

let private banded (random: Random) order band =
    let root =
        Matrix<float>.Build.Dense(order, order, fun i j -> if abs (i - j) <= band then Samples.gaussian random else 0.0)

    root * root.Transpose() + Matrix<float>.Build.DenseIdentity order

let private factor (matrix: Matrix<float>) =
    let n = matrix.RowCount
    Cholesky.TryFactor(matrix.ToRowMajorArray(), n, Array.init n id, Array.zeroCreate n)

[<Tests>]
let tests =
    testList
        "algebra"
        [
            property 40 "Cholesky and GMRES solve like MathNet" (fun (order: byte) (band: byte) seed ->
                let random = Random seed
                let matrix = banded random (1 + int order / 2) (int band % 40)
                let right = Array.init matrix.RowCount (fun _ -> Samples.gaussian random)
                let expected = matrix.Solve(Vector<float>.Build.Dense right)
                allClose 1e-10 expected ((factor matrix).Solve right) "Cholesky"

                let apply (v: float[]) =
                    (matrix * Vector<float>.Build.Dense v).ToArray()

                allClose 1e-9 expected (Gmres.solve apply 1e-12 right.Length right) "GMRES")

            test "Cholesky refuses an indefinite matrix" {
                let matrix = banded (Random 1) 60 5
                matrix[50, 50] <- -1.0
                Expect.isNull (factor matrix) "factor"
            }

            property 60 "the maximum of a polynomial is bounded closely" (fun (flat: bool) seed ->
                let random = Random seed
                let c = Array2D.init (if flat then 1 else 7) 9 (fun _ _ -> Samples.gaussian random)

                let at x y =
                    let mutable sum = 0.0

                    for j in 0 .. c.GetLength 0 - 1 do
                        for k in 0..8 do
                            sum <- sum + c[j, k] * pown x j * pown y k

                    sum

                let nodes = Array.init Chebyshev.Nodes Chebyshev.Node

                let values =
                    [|
                        for x in (if flat then [| 0.0 |] else nodes) do
                            for y in nodes -> at x y
                    |]

                let top =
                    Domain.grid 41 (Domain.box [ -1.0, 1.0; -1.0, 1.0 ])
                    |> Array.map (fun t -> at t[0] t[1])
                    |> Array.max

                let maximum =
                    Chebyshev.Maximise(ReadOnlySpan values, top - 1e-7, 1e-8) |> Array.maxBy _.Bound

                let reached = at maximum.X maximum.Y
                between (top - 1e-11) (reached + 1e-7 + 0.011 * (reached - top)) maximum.Bound "bound")
        ]
