/// The stand-ins for a large mixture's Hessian, against dense algebra.
module Iklpd.Tests.Curvatures

open System
open Expecto
open MathNet.Numerics.LinearAlgebra
open Iklpd
open Iklpd.Kernels

let private sparse (order: int) (edges: int) =
    let random, factor, dense =
        Random edges, SparseCholesky order, CreateMatrix.Dense<float>(order, order)

    let add a b value =
        factor.Add(a, b, value)
        dense[a, b] <- dense[a, b] + value
        dense[b, a] <- dense[a, b]

    for row in 0 .. order - 1 do
        add row row 0.1

    for _ in 1..edges do
        let a, b, size =
            random.Next(order / 2), order / 2 + random.Next(order / 2), random.NextDouble()

        add a a size
        add b b size
        add a b -size

    factor, dense

/// Atoms on a line, each with nothing but its main rows, which it shares with its neighbours.
let private chain (atoms: int) (rowOf: int -> int -> int) =
    let random = Random atoms
    let weights = Array.init atoms (fun _ -> 0.01 + 0.02 * random.NextDouble())
    let rows = Array.init (4 * atoms) (fun e -> rowOf (e / 4) (e % 4))
    let pulls = Array.init (8 * atoms) (fun _ -> random.NextDouble())
    let jacobian = CreateMatrix.Dense<float>(Array.max rows + 1, 2 * atoms)

    for e in 0 .. rows.Length - 1 do
        jacobian[rows[e], 2 * (e / 4)] <- 2.0 * sqrt weights[e / 4] * pulls[2 * e]
        jacobian[rows[e], 2 * (e / 4) + 1] <- sqrt weights[e / 4] * pulls[2 * e + 1]

    let gram = jacobian.TransposeThisAndMultiply jacobian

    // D, its slope, the precision, Σ a r² with 1 from other rows, and the felt curvature for D'' = −1.
    let sums =
        [|
            for j in 0 .. atoms - 1 do
                yield!
                    [
                        1.0
                        0.0
                        1.0
                        1.0 + gram[2 * j, 2 * j] / (4.0 * weights[j])
                        -1.0 - gram[2 * j + 1, 2 * j + 1]
                    ]
        |]

    let own =
        Array.init (2 * atoms) (fun v ->
            if v % 2 = 0 then
                4.0 * weights[v / 2] + 1e-5
            else
                1.0 + 2e-9)

    Stiffness.Of(Bends(sums, rows, pulls), weights, Array.create atoms 1.0, Array.create atoms true, 1e-9, 2),
    gram + CreateMatrix.DenseOfDiagonalArray own

let private wave (length: int) = Array.init length (float >> sin)

[<Tests>]
let tests =
    testList
        "curvatures"
        [
            for edges in [ 0; 30; 200 ] do
                test $"the sparse factor of a graph with {edges} edges solves as a dense one does" {
                    let (factor, dense), x = sparse 60 edges, wave 60
                    Expect.isTrue (factor.TryFactor 100_000L) "factored"
                    factor.Solve x
                    allClose 1e-10 (dense.Solve(CreateVector.Dense(wave 60))) x "the solution"
                }

            test "the sparse factor keeps to its budget, and refuses an indefinite matrix" {
                Expect.isFalse ((fst (sparse 60 200)).TryFactor 100L) "over budget"
                let factor, _ = sparse 60 30
                factor.Add(7, 7, -100.0)
                Expect.isFalse (factor.TryFactor 100_000L) "indefinite"
            }

            test "atoms that share their main rows get the inverse of their whole Hessian" {
                let (stiffness, dense), x = chain 40 (fun j k -> (j + k) % 40), wave 80
                stiffness.Solve x
                allClose 1e-8 (dense.Solve(CreateVector.Dense(wave 80))) x "the solution"
            }

            test "where the factor would fill in, fewer rows are shared and the inverse stays positive" {
                let (stiffness, dense), x =
                    chain 600 (fun j k -> 75 * k + (j * (2 * k + 7) + (k + 1) * j / 75 * k) % 75), wave 1200

                stiffness.Solve x
                let exact = dense.Solve(CreateVector.Dense(wave 1200)).ToArray()
                atMost (Vec.largestSize (Vec.addScaled x -1.0 exact)) 1e-3 "it is no longer exact"
                between 0.1 10.0 (Vec.dot x (wave 1200) / Vec.dot exact (wave 1200)) "its quadratic form"
            }

            test "a tenth of the rows gives a Gram matrix that is right in its flattest direction too" {
                let sample: Samples.Sample = Samples.normal 3 20_000 1
                let random = Random 1
                let points = Array.init 12 (fun _ -> Samples.somewhere random sample.Region)
                let flat = Array.concat (Array.append points [| Array.map ((+) 0.01) points[0] |])
                let mixed = sample.Likelihood.Rows.Under(flat, Array.create 13 (-log 13.0))

                let gramOf (rows: IMixedRows) =
                    let lower = rows.Sum(GramSum(flat, 3, false, 0.0))
                    CreateMatrix.Dense(13, 13, (fun a b -> lower[13 * max a b + min a b]))

                let exact = gramOf mixed
                let thinned = mixed.Thinned(flat, exact.Diagonal().ToArray(), 2000)
                Expect.isFalse (obj.ReferenceEquals(thinned, mixed)) "rows were dropped"

                for ratio in exact.Solve(gramOf thinned).Evd().EigenValues do
                    between 0.7 1.4 ratio.Real "an eigenvalue, relative to all rows"
            }
        ]
