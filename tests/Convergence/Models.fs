/// What the author of a model is told: errors, warnings, progress and the file of draws.
module Iklpd.Tests.Models

open System
open Expecto
open Iklpd
open Iklpd.Flows
open TorchSharp

let private real name = Parameter.scalar name Constraint.Real

let private quickly =
    Posterior.fitWith (PosteriorOptions.defaults |> PosteriorOptions.draws 400) 1

[<Tests>]
let tests =
    testList
        "models"
        [
            test "mistakes in a model get errors that name them" {
                let two = [ real "mu"; Parameter.scalar "sigma" Constraint.Positive ]

                let normal (p: ParameterValues) =
                    LogDensity.Normal(p["mu"], 0.0, 1.0) - p["sigma"]

                rejects "No parameter is called 'sigam'. The parameters are mu, sigma" (fun () ->
                    quickly (Target.ofModel two (fun p -> p["sigam"])))

                rejects "No parameter is called 'Mu'" (fun () -> quickly (Target.ofTensors two (fun p -> p["Mu"])))
                rejects "'mu' is a scalar" (fun () -> quickly (Target.ofModel two (fun p -> Array.sum (p.Vector "mu"))))
                rejects "never uses 'sigma'" (fun () -> quickly (Target.ofModel two (fun p -> -p["mu"] * p["mu"])))

                rejects "never uses 'b[2]'" (fun () ->
                    quickly (
                        Target.ofTensors [ Parameter.vector "b" 2 Constraint.Real ] (fun p ->
                            -p["b"].select(1L, 0L).abs())
                    ))

                rejects "no finite mass" (fun () ->
                    quickly (Target.ofModel two (fun p -> -p["mu"] * p["mu"] - 1.0 / p["sigma"])))

                rejects "float32" (fun () ->
                    quickly (
                        Target.ofTensors [ Parameter.vector "b" 2 Constraint.Real ] (fun p ->
                            -p["b"].mv(torch.tensor [| 1.0f; 2.0f |]).abs())
                    ))

                rejects "Its derivative in 'sigma'" (fun () ->
                    quickly (Target.ofGradient two (fun t -> -t[0] * t[0] - 2.0 * t[1], [| -2.0 * t[0]; -1.0 |])))

                rejects "Its derivative in 'mu'" (fun () ->
                    quickly (Target.ofGradient two (fun t -> -t[0] * t[0] - t[1], [| 0.0; -1.0 |])))

                rejects "Two are called 'mu'" (fun () ->
                    Target.ofModel two normal |> Target.withDerived "mu" (fun p -> p["mu"]))

                rejects "'root' is (NaN)" (fun () ->
                    Target.ofModel two normal
                    |> Target.withDerived "root" (fun p -> sqrt p["mu"])
                    |> quickly)

                rejects "square matrix" (fun () -> Parameter.vector "L" 4 Constraint.CholeskyCovariance)
                rejects "Nothing is called 'm'" (fun () -> (quickly (Target.ofModel two normal)).SummaryOf "m")
            }

            test "a right gradient passes its check at any scale, and at a kink" {
                for centre, sd in [ 1e9, 1.0; 0.0, 1e-9; 5.0, 1e7 ] do
                    let target =
                        Target.ofGradient [ real "x" ] (fun t ->
                            -0.5 * pown ((t[0] - centre) / sd) 2, [| (centre - t[0]) / sd / sd |])

                    near (0.1 * sd) centre (quickly target).Summary[0].Mean "mean"

                near
                    0.1
                    0.0
                    (quickly (Target.ofGradient [ real "x" ] (fun t -> -abs t[0], [| -float(sign t[0]) |])))
                        .Summary[0].Mean
                    "mean"
            }

            test "a bounded parameter that is never used is uniform, with a warning" {
                let sample =
                    quickly (
                        Target.ofModel [ real "x"; Parameter.scalar "p" (Constraint.Interval(0.0, 1.0)) ] (fun p ->
                            -p["x"] * p["x"])
                    )

                Expect.equal
                    (sample.Converged, List.ofSeq sample.Warnings)
                    (true, [ "The log-density never uses 'p', which is therefore uniform." ])
                    "outcome"
            }

            test "progress comes within steps, and draws are written as chains" {
                let seen = ResizeArray<Iklpd.FitProgress>()

                let sample =
                    Target.ofModel [ Parameter.scalar "x" Constraint.Positive ] (fun p ->
                        LogDensity.Gamma(p["x"], 2.0, 1.0))
                    |> Target.withDerivedVector "powers" 2 (fun p -> [| p["x"]; p["x"] * p["x"] |])
                    |> Posterior.fitWith
                        (PosteriorOptions.defaults
                         |> PosteriorOptions.draws 12
                         |> PosteriorOptions.training id
                         |> PosteriorOptions.progress seen.Add)
                        1

                Expect.equal
                    (seen |> Seq.map _.Stage |> Seq.distinct |> List.ofSeq)
                    [
                        "searching for modes"
                        "tempering"
                        "training the flow"
                        "weighing draws"
                        "checking by chains"
                        "done"
                    ]
                    "stages"

                Expect.equal
                    (seen
                     |> Seq.filter (fun report -> report.Stage = "training the flow")
                     |> Seq.length
                     >= (sample.Reports |> Seq.sumBy _.InnerIterations))
                    true
                    "one for each iteration"

                let path = IO.Path.GetTempFileName()
                Posterior.writeDraws path sample
                let lines = IO.File.ReadAllLines path
                IO.File.Delete path
                let x = sample.Draws[4][0]

                Expect.equal
                    (lines.Length, lines[0], lines[5])
                    (13,
                     ".chain,.iteration,.draw,x,powers[1],powers[2]",
                     $"1,5,5,{Require.show x},{Require.show x},{Require.show (x * x)}")
                    "file"
            }
        ]
