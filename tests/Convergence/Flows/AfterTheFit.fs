/// What is done with a sample: its chains, its vectors, predictions, cross-validation, and its file.
module Iklpd.Tests.AfterTheFit

open System
open Expecto
open Iklpd
open Iklpd.Flows

let private y = Array.init 20 (fun i -> 1.0 + 1.5 * sin (float (i * i)))

/// y ~ N(mu, 1) with a flat prior.
let private location =
    lazy
        (Target.ofModel [ Parameter.scalar "mu" Constraint.Real ] (fun p -> LogDensities.Normal(y, p["mu"], 1.0))
         |> Posterior.fit 1)

let private twoModes draws =
    Target.ofModel
        [
            Parameter.scalar "x" Constraint.Real
            Parameter.vector "z" 40 Constraint.Real
        ]
        (fun p ->
            Real.LogSumExp(LogDensity.Normal(p["x"], -4.0, 1.0), LogDensity.Normal(p["x"], 4.0, 1.0))
            + LogDensities.Normal(p.Vector "z", 0.0, 1.0))
    |> Target.withDerivedVector "pair" 2 (fun p -> [| p["x"]; 2.0 * p["x"] |])
    |> Posterior.fitWith (PosteriorOptions.draws draws PosteriorOptions.defaults) 1

let private byMcmc = lazy (twoModes 800)

let private withFile (work: string -> unit) =
    let path = IO.Path.GetTempFileName()

    try
        work path
    finally
        IO.File.Delete path

[<Tests>]
let tests =
    testList
        "after the fit"
        [
            test "real chains are exported in their order, and other draws as one chain" {
                for sample, chains in [ byMcmc.Value, 8; twoModes 801, 1; location.Value, 1 ] do
                    withFile (fun path ->
                        Posterior.writeDraws path sample

                        Expect.equal
                            (sample.Chains, Array.distinct (Experiments.Table.read path ".chain") |> Array.length)
                            (chains, chains)
                            "chains")

                let found = byMcmc.Value.Outcome
                Expect.isAscending found.Picks "the order"

                Expect.sequenceEqual
                    [ for i in found.Picks -> i * 8 / found.Sample.Shares.Length ]
                    [ for i in 0..799 -> i / 100 ]
                    "each draw's chain"
            }

            test "a vector's draws come by its name, and the summary stays short" {
                let sample = byMcmc.Value

                Expect.sequenceEqual
                    (sample.VectorDrawsOf "pair" |> Seq.map (Seq.item 1))
                    (sample.DrawsOf "pair[2]")
                    "draws"

                Expect.hasLength (sample.VectorDrawsOf "z").[0] 40 "entries"
                Expect.stringContains $"{sample}" "… and 37 more of z" "the summary"
                Expect.isLessThan ($"{sample}".Split '\n').Length 15 "its lines"
            }

            test "predictive draws have the law of a new observation, and follow their seed" {
                let predict seed =
                    location.Value
                    |> Posterior.predict seed (fun p random -> random.Normal(p["mu"], 1.0))

                near 0.04 (Array.average y) (Array.average (predict 1)) "the mean"
                near 0.05 1.05 (Vec.variance (Vec.even 10000) (predict 1)) "the variance"
                Expect.equal (predict 1 = predict 1, predict 1 = predict 2) (true, false) "seeds"
            }

            test "variates have their laws' means and variances" {
                let random = Variates 1

                for draw, mean, variance in
                    [
                        (fun () -> random.StudentT(9.0, 1.0, 2.0)), 1.0, 36.0 / 7.0
                        (fun () -> random.Gamma(3.0, 2.0)), 1.5, 0.75
                        (fun () -> random.Beta(2.0, 6.0)), 0.25, 0.1875 / 9.0
                        (fun () -> float (random.Binomial(10, 0.3))), 3.0, 2.1
                        (fun () -> float (random.NegativeBinomial(4.0, 2.0))), 4.0, 12.0
                    ] do
                    let values = Array.init 50_000 (fun _ -> draw ())

                    allClose
                        0.04
                        [ mean; 1.0 ]
                        [
                            Array.average values
                            Vec.variance (Vec.even values.Length) values / variance
                        ]
                        "moments"
            }

            test "leave-one-out matches its closed form, and flags an observation that decides the fit" {
                let found =
                    location.Value
                    |> Posterior.leaveOneOut (fun p -> y |> Array.map (fun x -> LogDensity.Normal(x, p["mu"], 1.0)))

                let exact =
                    y
                    |> Array.map (fun x ->
                        let mean, sd = (Array.sum y - x) / 19.0, sqrt (20.0 / 19.0) in
                        LogDensity.Normal(x, mean, sd).Value)

                allClose 0.015 exact found.Pointwise "each observation"
                near 0.05 (Array.sum exact) found.Elpd "elpd"
                between 0.7 1.5 found.EffectiveParameters "effective parameters"
                atMost 0.5 (Seq.max found.ParetoK) "k̂"

                atMost
                    (location.Value
                     |> Posterior.leaveOneOut (fun p -> [| LogDensity.Normal(9.0, p["mu"], 0.5) |]))
                        .ParetoK[0]
                    0.7
                    "the limit of k̂"
            }

            test "a sample is saved and loaded whole" {
                for sample in [ byMcmc.Value; location.Value ] do
                    withFile (fun path ->
                        SampleFile.save path sample
                        let text, loaded = IO.File.ReadAllText path, SampleFile.load path

                        let contents (s: PosteriorSample) =
                            $"{s}",
                            Seq.concat s.Draws |> List.ofSeq,
                            s.Chains,
                            [ for r in s.Reports -> r.Value, r.Gap, r.VariationVariance ],
                            Flow.sample 2 1 s.Flow

                        Expect.equal (contents loaded) (contents sample) "the sample"
                        SampleFile.save path loaded
                        Expect.equal (IO.File.ReadAllText path) text "the file"

                        for damaged in
                            [
                                text[.. text.Length / 2]
                                text.Replace("\"chains\": ", "\"chains\": -")
                                text.Replace("\"weights\": \"", "\"weights\": \"AAAA")
                            ] do
                            IO.File.WriteAllText(path, damaged)
                            Expect.throwsT<IO.InvalidDataException> (fun () -> SampleFile.load path |> ignore) "damage")
            }

            test "a sample of file version 1 opens" {
                let sample =
                    SampleFile.load (IO.Path.Join(AppContext.BaseDirectory, "Fixtures", "samples", "sample-v1.json"))

                Expect.equal
                    (List.ofSeq sample.Names, sample.Draws.Length, sample.Converged, sample.Modes.Length)
                    ([ "rate"; "wait" ], 40, true, 1)
                    "its shape"

                allClose
                    0.05
                    [ 2.5; sqrt 1.25 ]
                    [ sample.Summary[0].Mean; sample.Summary[0].Sd ]
                    "the moments of a gamma law"
            }
        ]
