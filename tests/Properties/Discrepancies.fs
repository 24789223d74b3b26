module Iklpd.Tests.Discrepancies

open System
open Expecto
open Iklpd
open Iklpd.Tests.Generators

let rec private cheapestMatching (sources: float[] list) (sinks: float[] list) =
    match sources with
    | [] -> 0.0
    | source :: rest ->
        sinks
        |> List.mapi (fun j sink ->
            Double.Hypot(source[0] - sink[0], source[1] - sink[1])
            + cheapestMatching rest (List.removeAt j sinks))
        |> List.min

let private cloud (random: Random) count =
    List.init count (fun _ -> [| Samples.gaussian random; Samples.gaussian random |])

[<Tests>]
let tests =
    testList
        "discrepancies"
        [
            test "have their values on two atoms" {
                let on weights =
                    Measure.create [ [| 0.0 |]; [| 3.0 |] ] weights

                let a, b = on [ 0.5; 0.5 ], on [ 0.2; 0.8 ]
                close 1e-14 (0.09 / 0.2 + 0.09 / 0.8) (Discrepancy.chiSquared a b) "χ²"
                close 1e-14 (-2.0 * log (sqrt 0.1 + sqrt 0.4)) (Discrepancy.renyi 0.5 a b) "Rényi"
                close 1e-14 0.3 (Discrepancy.totalVariation a b) "total variation"
                close 1e-14 0.9 (Discrepancy.wasserstein1 a b) "W1"
            }

            test "are infinite, not NaN, between disjoint measures" {
                let a, b = Measure.uniform [ [| 0.0 |] ], Measure.uniform [ [| 2.0 |] ]

                let all =
                    [
                        Discrepancy.kl
                        Discrepancy.chiSquared
                        Discrepancy.renyi 0.5
                        Discrepancy.renyi 2.0
                        Discrepancy.totalVariation
                    ]

                Expect.equal [ for d in all -> d a b ] [ infinity; infinity; infinity; infinity; 1.0 ] "values"
            }

            property 200 "Rényi rises with α, through KL to log(1 + χ²)" (fun sites ->
                let a, b, _ = measures sites

                for low, high in List.pairwise [ 0.1; 0.5; 1.0; 2.0 ] do
                    atMost (Discrepancy.renyi high a b + 1e-12) (Discrepancy.renyi low a b) $"α = {low}"

                close 1e-12 (log (1.0 + Discrepancy.chiSquared a b)) (Discrepancy.renyi 2.0 a b) "α = 2")

            property 60 "W1 in the plane is the cheapest matching" (fun (count: byte) seed ->
                let random, n = Random seed, 1 + int count % 6
                let a, b = cloud random n, cloud random n

                close
                    1e-12
                    (cheapestMatching a b / float n)
                    (Discrepancy.wasserstein1 (Measure.uniform a) (Measure.uniform b))
                    "W1")

            property 100 "W1 on a line in the plane is W1 in one dimension, for any weights" (fun first second ->
                let (a, _, _), (b, _, _) = measures first, measures second

                let lifted (rho: Measure) =
                    Measure.create (points rho |> Array.map (fun t -> [| 0.6 * t[0]; 0.8 * t[0] |])) rho.Weights

                close 1e-11 (Discrepancy.wasserstein1 a b) (Discrepancy.wasserstein1 (lifted a) (lifted b)) "W1")

            test "W1 between 1,000 points and their shift is the shift" {
                let a = cloud (Random 1) 1000
                let b = a |> List.rev |> List.map (fun t -> [| t[0] + 0.3; t[1] - 0.4 |])
                close 1e-11 0.5 (Discrepancy.wasserstein1 (Measure.uniform a) (Measure.uniform b)) "W1"
            }
        ]
