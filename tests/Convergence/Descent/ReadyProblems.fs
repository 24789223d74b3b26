/// Designs, channels and discrepancies with known optima. No derivative is written by hand.
module Iklpd.Tests.ReadyProblems

open Expecto
open Iklpd

/// To seven digits.
let reaches (minimum: float) domain functional =
    let scale = max 0.1 (abs minimum)
    let result = FreeAtoms.minimise (1e-8 * scale) domain functional
    Expect.isTrue result.Converged $"{result}\n{result.Measure}"
    near (6e-7 * max 1.0 scale) minimum result.Last.Report.Value "the minimum"
    close 1e-12 (Functional.value functional result.Measure) result.Last.Report.Value "the reported value"
    result

let hasAtoms (atoms: float list) (weights: float list) (result: RunResult<Measure>) =
    let heavy =
        Seq.zip (points result.Measure) result.Measure.Weights
        |> Seq.filter (fun (_, w) -> w > 1e-4)
        |> List.ofSeq

    allClose 2e-5 atoms (heavy |> Seq.collect fst) $"atoms of\n{result.Measure}"
    allClose 2e-5 weights (List.map snd heavy) "weights"

let private doses, hours, line =
    Domain.interval 0.0 150.0, Domain.interval 0.0 48.0, Domain.interval -1.0 1.0

let private thirds = List.replicate 3 (1.0 / 3.0)

let private emax =
    DesignModel.nonlinear doses [| 0.0; 0.467; 25.0 |] (fun t x -> t[0] + t[1] * x[0] / (t[2] + x[0]))

let private compartment =
    DesignModel.nonlinear hours [| 0.05884; 4.298; 21.8 |] (fun t x -> t[2] * (exp (-t[0] * x[0]) - exp (-t[1] * x[0])))

let polynomial degree =
    DesignModel.linear (fun x -> Array.init (degree + 1) (fun k -> x[0] ** float k))

let private channel amplitude =
    let inputs = Domain.interval -amplitude amplitude
    inputs, Channel.negativeInformation (Channel.gaussian 1.0 inputs)

let private power (x: Real[]) = x[0] * x[0]

[<Tests>]
let tests =
    testList
        "ready problems"
        [
            test "Emax, D and A" {
                OptimalDesign.d emax
                |> reaches 14.953933 doses
                |> hasAtoms [ 0.0; 18.75; 150.0 ] thirds

                OptimalDesign.a emax
                |> reaches 339809.495 doses
                |> hasAtoms [ 0.0; 18.749903; 150.0 ] [ 0.250004; 0.499989; 0.250007 ]
            }

            test "a compartment model, D and A" {
                OptimalDesign.d compartment
                |> reaches -7.388692 hours
                |> hasAtoms [ 0.228772; 1.388586; 18.41684 ] thirds

                OptimalDesign.a compartment
                |> reaches 4.235307 hours
                |> hasAtoms [ 0.196536; 1.283999; 23.268879 ] [ 0.276779; 0.604867; 0.118354 ]
            }

            test "the area under the curve has a singular design of two points" {
                let found =
                    compartment
                    |> OptimalDesign.c (fun t -> t[2] / t[0] - t[2] / t[1])
                    |> reaches 2193.8846 hours

                Expect.equal
                    (OptimalDesign.round 100 found.Measure |> Seq.filter ((<) 0) |> Seq.length)
                    2
                    $"{found.Measure}"
            }

            test "the slope of a quadratic has the singular design ±1" {
                polynomial 2
                |> OptimalDesign.c (fun t -> t[1])
                |> reaches 1.0 line
                |> hasAtoms [ -1.0; 1.0 ] [ 0.5; 0.5 ]
            }

            test "extrapolating a cubic to 2 costs the square of Chebyshev's polynomial there" {
                polynomial 3
                |> OptimalDesign.c (fun t -> Real.Dot([| 1.0; 2.0; 4.0; 8.0 |], t))
                |> reaches 676.0 line
                |> ignore
            }

            test "E, with a double eigenvalue and with a simple one" {
                OptimalDesign.e (polynomial 2)
                |> reaches -0.96 (Domain.interval -5.0 5.0)
                |> ignore

                OptimalDesign.e (polynomial 2)
                |> reaches -0.2 line
                |> hasAtoms [ -1.0; 0.0; 1.0 ] [ 0.2; 0.6; 0.2 ]
            }

            test "I, for a quadratic" {
                let gauss =
                    Measure.create [ [| -sqrt 0.6 |]; [| 0.0 |]; [| sqrt 0.6 |] ] [ 5.0; 8.0; 5.0 ]

                OptimalDesign.i gauss (polynomial 2)
                |> reaches (32.0 / 15.0) line
                |> hasAtoms [ -1.0; 0.0; 1.0 ] [ 0.25; 0.5; 0.25 ]
            }

            test "a logistic curve is measured at the logits ±1.5434" {
                let domain, share =
                    Domain.interval -10.0 10.0, fun (x: Real[]) -> Real.Logistic x[0]

                let z, p = 1.5434046, 1.0 / (1.0 + exp -1.5434046)

                DesignModel.nonlinear domain [| 0.0; 1.0 |] (fun t x -> Real.Logistic(t[0] + t[1] * x[0]))
                |> DesignModel.withVariance (fun x -> share x * (1.0 - share x))
                |> OptimalDesign.d
                |> reaches (-2.0 * log (z * p * (1.0 - p))) domain
                |> hasAtoms [ -z; z ] [ 0.5; 0.5 ]
            }

            test "a full quadratic in five factors reaches an efficiency of 0.9999" {
                let criterion =
                    DesignModel.linear (fun x ->
                        [|
                            yield Real.One
                            yield! x
                            for i in 0..4 do
                                for j in 0..i -> x[i] * x[j]
                        |])
                    |> OptimalDesign.d

                let result =
                    FreeAtoms.minimise 2e-3 (Domain.box (List.replicate 5 (-1.0, 1.0))) criterion

                between 0.9999 1.0 (OptimalDesign.efficiency criterion result.Last) "the efficiency"

                // The optimum lies on the 3⁵ points of the factorial, where the gap is a bound.
                let exact =
                    Measure.uniform (Domain.grid 3 (Domain.box (List.replicate 5 (-1.0, 1.0))))
                    |> Run.iterates (Step.exact criterion) (Schedule.geometric 1.0 4.0)
                    |> Run.until (Stop.gapBelow 1e-6 ||| Stop.afterSteps 30)

                between -1e-6 2e-3 (result.Last.Report.Value - exact.Last.Report.Value) "the excess"
            }

            test "the efficiency bound is below the true efficiency of each iterate" {
                for criterion, efficiency in
                    [
                        OptimalDesign.d (polynomial 2), fun value -> exp ((log 6.75 - value) / 3.0)
                        OptimalDesign.a (polynomial 2), fun value -> 8.0 / value
                    ] do
                    for iterate in
                        Measure.uniform (Domain.grid 21 line)
                        |> Run.iterates (Step.exact criterion) (Schedule.constant 0.2)
                        |> Seq.take 10 do
                        between
                            0.3
                            (efficiency iterate.Report.Value)
                            (OptimalDesign.efficiency criterion iterate)
                            "the bound"
            }

            property
                100
                "rounding gives every atom a run, and no other rounding has a higher least share"
                (fun (a: byte) (b: byte) (c: byte) (extra: byte) ->
                    let design, runs =
                        Measure.ofWeights [ for w in [ a; b; c ] -> 1.0 + float w ], 3 + int extra % 20

                    let least (counts: seq<int>) =
                        Seq.map2 (fun n w -> float n / w) counts design.Weights |> Seq.min

                    let counts = OptimalDesign.round runs design
                    Expect.equal (Seq.sum counts) runs "the runs"

                    near
                        1e-9
                        (Seq.max
                            [
                                for i in 1..runs do
                                    for j in 1 .. runs - i -> least [ i; j; runs - i - j ]
                            ])
                        (least counts)
                        "the least share")

            test "Gaussian channels with a bounded input" {
                channel 2.0
                ||> reaches -0.652869
                |> hasAtoms [ -2.0; 0.0; 2.0 ] [ 0.431062; 0.137876; 0.431062 ]

                channel 5.0
                ||> reaches -1.218831
                |> hasAtoms [ -5.0; -2.265326; 0.0; 2.265326; 5.0 ] [ 0.250252; 0.170766; 0.157964; 0.170766; 0.250252 ]
            }

            test "a channel under a power limit, whose multiplier is the capacity's slope" {
                let inputs, information = channel 3.0

                let under limit =
                    information |> Functional.subjectTo [ MomentConstraint.atMost limit power ]

                let value limit =
                    (FreeAtoms.minimise 1e-9 inputs (under limit)).Last.Report.Value

                let found = under 2.0 |> reaches -0.548873 inputs
                allClose 1e-5 [ -3.0; -1.353051; 0.0; 1.353051; 3.0 ] (Seq.concat (points found.Measure)) "atoms"
                allClose 1e-5 [ (value 1.999 - value 2.001) / 0.002 ] found.Last.Report.Multipliers "the multiplier"
            }

            test "a channel with a price on power, whose best input is nearly normal" {
                let inputs, information = channel 10.0

                let result =
                    information + 0.25 * Functional.differentiablePotential power
                    |> FreeAtoms.minimise 1e-7 inputs

                Expect.isTrue result.Converged $"{result}"
                near 1e-7 (0.25 - 0.5 * log 2.0) result.Last.Report.Value "the minimum"
            }

            test "a Z channel, as the ends of a channel of one coin" {
                Channel.negativeInformation (fun x -> [| x[0]; 1.0 - x[0] |])
                |> reaches (-log 1.25) (Domain.interval 0.0 0.5)
                |> hasAtoms [ 0.0; 0.5 ] [ 0.6; 0.4 ]
            }

            test "a kernel discrepancy finds its target" {
                let target = Measure.create [ [| -1.0 |]; [| 0.3 |]; [| 2.0 |] ] [ 0.2; 0.5; 0.3 ]

                target
                |> Functional.kernelDiscrepancy (fun x y -> exp -((x[0] - y[0]) ** 2.0))
                |> reaches 0.0 (Domain.interval -4.0 4.0)
                |> hasAtoms [ -1.0; 0.3; 2.0 ] [ 0.2; 0.5; 0.3 ]
            }

            test "a NaN or a wrong dimension names the function and the point" {
                let minimise f () = FreeAtoms.minimise 1e-6 line f

                rejects
                    "the function gives NaN in entry 1. (Parameter 'features')"
                    (minimise (Functional.ofMoments (fun x -> [| x[0]; sqrt x[0] |]) (fun m -> m[0] * m[0])))

                rejects
                    "Its argument has length 1. (Parameter 'regressors')"
                    (minimise (OptimalDesign.d (DesignModel.linear (fun x -> [| x[1] |]))))

                rejects
                    "Its argument has length 1. (Parameter 'phi')"
                    (minimise (Functional.ofMoments id (fun m -> m[1])))

                rejects "(Parameter 'phi')" (minimise (Functional.ofMoments id (fun m -> sqrt (m[0] - 5.0))))
                rejects "(Parameter 'channel')" (minimise (Channel.negativeInformation (fun x -> [| x[0]; x[0] |])))

                rejects
                    "(Parameter 'g')"
                    (minimise (
                        Functional.Zero
                        |> Functional.subjectTo [ MomentConstraint.atMost 1.0 (fun x -> log x[0]) ]
                    ))

                rejects
                    "(Parameter 'kernel')"
                    (minimise (Functional.differentiableInteraction (fun x y -> x[0] * y[1])))

                rejects
                    "Its potential is NaN at (-"
                    (minimise (Functional.differentiablePotential (fun x -> sqrt x[0])))
            }
        ]
