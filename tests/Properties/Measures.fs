module Iklpd.Tests.Measures

open Expecto
open Iklpd
open Iklpd.Tests.Generators

[<Tests>]
let tests =
    testList
        "measures"
        [
            property 100 "expectation is linear in the measure" (fun sites (share: byte) ->
                let (a, b, _), s = measures sites, float share / 255.0
                let expect = Measure.expect (fun t -> 1.0 + sin t[0])
                close 1e-14 ((1.0 - s) * expect a + s * expect b) (expect (Measure.mix s a b)) "mixture")

            test "equal atoms become one and the weights sum to 1" {
                let rho = Measure.create [ [| 0.0 |]; [| 2.0 |]; [| -0.0 |] ] [ 1.0; 4.0; 3.0 ]
                Expect.equal (points rho) [| [| 0.0 |]; [| 2.0 |] |] "atoms"
                allClose 1e-15 [ 0.5; 0.5 ] rho.Weights "weights"
            }

            test "a mixture has the atoms of both" {
                let rho =
                    Measure.mix 0.25 (Measure.uniform [ [| 1.0 |]; [| 2.0 |] ]) (Measure.uniform [ [| 3.0 |] ])

                allClose 1e-15 [ 0.375; 0.375; 0.25 ] rho.Weights "weights"
            }

            test "a caller cannot change a measure" {
                let atom = [| 1.0 |]
                let rho = Measure.uniform [ atom ]
                atom[0] <- 2.0

                rho
                |> Measure.expect (fun t ->
                    t[0] <- 3.0
                    0.0)
                |> ignore

                Expect.equal (Measure.mean rho) [| 1.0 |] "mean"
            }

            test "a grid has the bounds, with the last coordinate fastest" {
                let grid = Domain.grid 2 (Domain.box [ 0.0, 1.0; 5.0, 7.0 ])
                Expect.equal grid [| [| 0.0; 5.0 |]; [| 0.0; 7.0 |]; [| 1.0; 5.0 |]; [| 1.0; 7.0 |] |] "points"
            }

            test "bad measures and domains are refused by name" {
                rejects "Weight 1" (fun () -> Measure.create [ [| 0.0 |]; [| 1.0 |] ] [ 1.0; -1.0 ])
                rejects "Every weight is 0" (fun () -> Measure.create [ [| 0.0 |] ] [ 0.0 ])
                rejects "2 weights for 1 atoms" (fun () -> Measure.create [ [| 0.0 |] ] [ 1.0; 1.0 ])
                rejects "Point 1 has 2 coordinates" (fun () -> Measure.uniform [ [| 0.0 |]; [| 1.0; 2.0 |] ])
                rejects "not finite" (fun () -> Measure.uniform [ [| nan |] ])
                rejects "Coordinate 0" (fun () -> Domain.interval 1.0 0.0)
                rejects "finite bounds" (fun () -> Domain.grid 5 (Domain.real 1))
            }
        ]
