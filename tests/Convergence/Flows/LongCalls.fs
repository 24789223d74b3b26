/// The fits of flows report a share that never falls, and throw their best result when they are cancelled.
module Iklpd.Tests.FlowLongCalls

open System.Threading
open Expecto
open Iklpd
open Iklpd.Experiments
open Iklpd.Flows

/// A fit that takes a token and a listener.
type private Call<'Result> = CancellationToken -> (FitProgress -> unit) -> 'Result

let private reportsInOrder (stages: string list) (fit: Call<'Result>) =
    let seen = ResizeArray<FitProgress>()
    fit CancellationToken.None seen.Add |> ignore
    let shares = [ for report in seen -> report.Share ]
    Expect.equal (seen |> Seq.map _.Stage |> Seq.distinct |> List.ofSeq) (stages @ [ "done" ]) "stages"
    Expect.isAscending shares "shares"
    Expect.equal (List.findIndex ((<=) 1.0) shares) (shares.Length - 1) "the first share of 1"
    Expect.isGreaterThan (List.distinct shares).Length 10 "distinct shares"

/// The best result of a fit that is cancelled at its first report of a stage.
let private cancelledIn (stage: string) (fit: Call<'Result>) : 'Result =
    use source = new CancellationTokenSource()

    let listen (report: FitProgress) =
        Expect.isLessThan report.Share 1.0 "share"

        if report.Stage = stage then
            source.Cancel()

    try
        fit source.Token listen |> ignore
        failtest $"It ended, though it was cancelled in the stage '{stage}'."
    with :? CancelledException<'Result> as cancelled ->
        Expect.equal cancelled.CancellationToken source.Token "token"
        cancelled.Best

let private posterior (name: string) : Call<PosteriorSample> =
    fun token listener ->
        let options =
            PosteriorOptions.defaults
            |> PosteriorOptions.training (FlowOptions.iterations (fun _ -> 2))
            |> PosteriorOptions.draws 100
            |> PosteriorOptions.cancelledBy token
            |> PosteriorOptions.progress listener

        Posterior.fitWith options 1 (HardTargets.create name).Target

let private mixing (fit: FlowOptions -> Likelihood -> RunResult<Flow>) : Call<RunResult<Flow>> =
    fun token listener ->
        Likelihood.normal [| for i in 0..59 -> 3.0 * sin (float i) |] (Same 1.0)
        |> fit (
            FlowOptions.defaults
            |> FlowOptions.iterations (fun _ -> 5)
            |> FlowOptions.cancelledBy token
            |> FlowOptions.progress listener
        )

[<Tests>]
let tests =
    let ofPosteriors =
        [
            "searching for modes"
            "tempering"
            "training the flow"
            "checking by chains"
            "finishing by MCMC"
        ]

    testList
        "long calls on flows"
        [
            test "a posterior reports its stages" { reportsInOrder ofPosteriors (posterior "banana") }

            test "a posterior that is cancelled in any stage has its draws, and says so" {
                for stage, name in
                    ("weighing draws", "frequency")
                    :: ("finishing by MCMC", "two-modes")
                    :: List.allPairs ofPosteriors [ "banana" ] do
                    let sample = cancelledIn stage (posterior name)

                    Expect.equal
                        (sample.Converged, sample.Warnings[0], sample.Draws.Length)
                        (false, $"The fit was cancelled while {stage}.", 100)
                        $"{name} in {stage}"
            }

            test "a cancelled fit calls its target no more" {
                for last in [ 3; 300; 3_000; 10_000; 30_000 ] do
                    use source = new CancellationTokenSource()
                    let calls = ref 0

                    let target =
                        Target.ofModel [ Parameter.vector "x" 2 Constraint.Real ] (fun p ->
                            if Interlocked.Increment &calls.contents = last then
                                source.Cancel()

                            let x = p.Vector "x"
                            LogDensity.Normal(x[0], 0.0, 3.0) + LogDensity.Normal(x[1], x[0] * x[0], 1.0))

                    Expect.throwsT<CancelledException<PosteriorSample>>
                        (fun () ->
                            Posterior.fitWith
                                (PosteriorOptions.cancelledBy source.Token PosteriorOptions.defaults)
                                1
                                target
                            |> ignore)
                        "cancelled"

                    Expect.equal calls.Value last "calls"
            }

            for name, fit, stages in
                [
                    "fit", FlowNpmle.fitWith, [ "training" ]
                    "fitHeldOut", FlowNpmle.fitHeldOutWith, [ "choosing the number of steps"; "training" ]
                ] do
                test $"FlowNpmle.{name} reports its stages, and can be cancelled in each" {
                    reportsInOrder stages (mixing fit)

                    for stage in stages do
                        let best = cancelledIn stage (mixing fit)

                        Expect.equal
                            (best.Reason, best.Last.Index, best.Last.Report.InnerIterations)
                            (StopReason.Cancelled, 1, 1)
                            stage
                }
        ]
