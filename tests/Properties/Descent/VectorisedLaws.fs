/// LogDensities and DataMatrix against sums of the scalar laws.
module Iklpd.Tests.VectorisedLaws

open System
open Expecto
open Iklpd

let private agree (point: float[]) (fast: Real[] -> Real) (plain: Real[] -> Real) =
    let flat (value, gradient, rows) =
        Array.concat [ [| value |]; gradient; Array.concat rows ]

    let first f =
        let value, gradient = Jet.gradient f point in flat (value, gradient, [||])

    allClose 1e-10 (first plain) (first fast) "the value and the gradient"
    allClose 1e-10 (flat (Jet.second plain point)) (flat (Jet.second fast point)) "second derivatives"
    close 1e-10 (plain (Jet.constants point)).Value (fast (Jet.constants point)).Value "the value alone"

[<Tests>]
let tests =
    testList
        "vectorised laws"
        [
            property 60 "each equals the sum of its scalar law, for any length" (fun (length: byte) (seed: int) ->
                let n, random = 1 + int length % 23, Random seed

                let rows, y =
                    Array.init n (fun _ -> Array.init 3 (fun _ -> 8.0 * Samples.gaussian random)),
                    Array.init n (fun _ -> Samples.gaussian random)

                let trials = Array.init n (fun _ -> random.Next 9)

                let counts, design =
                    trials |> Array.map (fun m -> random.Next(m + 1)), DataMatrix rows

                let outcomes, point =
                    counts |> Array.map (min 1), Array.init 3 (fun _ -> 0.1 + 0.3 * random.NextDouble())

                let sum (term: int -> Real -> Real) (b: Real[]) =
                    Real.Sum
                        [
                            for i in 0 .. n - 1 -> term i (Real.Dot(rows[i], Array.map ((*) (Real 0.5)) b))
                        ]

                let eta (b: Real[]) =
                    design.Times(b |> Array.map (fun x -> x / 2.0))

                agree point (fun b -> LogDensities.Normal(y, eta b, exp b[0])) (fun b ->
                    b |> sum (fun i mean -> LogDensity.Normal(y[i], mean, exp b[0])))

                agree
                    point
                    (fun b -> LogDensities.Normal(eta b, 1, Array.map exp (eta b)))
                    (sum (fun _ x -> LogDensity.Normal(x, 1.0, exp x)))

                agree
                    point
                    (fun b -> LogDensities.BernoulliLogit(outcomes, eta b))
                    (sum (fun i x -> LogDensity.BernoulliLogit(outcomes[i], x)))

                agree
                    point
                    (fun b -> LogDensities.BinomialLogit(counts, trials, eta b))
                    (sum (fun i x -> LogDensity.BinomialLogit(counts[i], trials[i], x)))

                agree
                    point
                    (fun b -> LogDensities.PoissonLog(counts, eta b))
                    (sum (fun i x -> LogDensity.PoissonLog(counts[i], x))))

            test "values outside the support, bad parameters and unequal lengths are told apart" {
                let counts, eta = Array.init 9 id, Array.create 9 (Real 0.3)

                Expect.all
                    [
                        LogDensities.BernoulliLogit(counts, eta)
                        LogDensities.BinomialLogit(counts, Array.create 9 7, eta)
                        LogDensities.PoissonLog([| -1 |], eta[..0])
                    ]
                    (fun x -> x.Value = -infinity)
                    "the support"

                Expect.isTrue (Double.IsNaN (LogDensities.Normal(counts, 0.0, -1.0)).Value) "a negative sd"
                rejects "equally long" (fun () -> LogDensities.Normal(counts, [| 0.0 |], 1.0))
                rejects "a row has 2" (fun () -> DataMatrix([ [| 1.0; 2.0 |] ]).Times [| Real.One |])
            }

            test "the Dirichlet law has no mass off the simplex" {
                let at (x: float[]) =
                    LogDensity.Dirichlet(Jet.constants x, Jet.constants [| 1.0; 1.0; 1.0 |]).Value

                allClose
                    1e-12
                    [ log 2.0; -infinity; -infinity ]
                    [ at [| 0.2; 0.3; 0.5 |]; at [| 0.2; 0.3; 0.6 |]; at [| -0.2; 0.7; 0.5 |] ]
                    "log-densities"
            }

            property 100 "products with a triangle agree with plain sums" (fun (order: byte) (seed: int) ->
                let n, random = 1 + int order % 19, Random seed

                let l, x =
                    Vec.lowerTriangle n (fun j k -> random.NextDouble() + (if j = k then 1.0 else 0.0)),
                    Array.init n (fun _ -> random.NextDouble())

                allClose
                    1e-12
                    (Array.init n (fun j -> [ 0 .. n - 1 ] |> List.sumBy (fun k -> l[j * n + k] * x[k])))
                    (Triangular.times l x)
                    "Lx"

                allClose
                    1e-12
                    (Array.init n (fun j -> [ 0 .. n - 1 ] |> List.sumBy (fun k -> l[k * n + j] * x[k])))
                    (Triangular.transposeTimes l x)
                    "Lᵀx"

                allClose 1e-9 x (Triangular.forward l (Triangular.times l x)) "L⁻¹Lx")
        ]
