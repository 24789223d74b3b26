/// Turnbull's estimator, against closed forms and plain sums.
module Iklpd.Tests.Censoring

open System
open Expecto
open Iklpd

let private exactly = NpmleOptions.defaults |> NpmleOptions.tolerance 1e-11

let private survival (prior: Measure) time =
    Measure.expect (fun theta -> if theta[0] > time then 1.0 else 0.0) prior

/// Exact, bounded, open and missing rows, on a coarse scale so that ends coincide.
let private mixed rows seed =
    let random = Random seed

    Array.init rows (fun _ ->
        let left = float (random.Next(rows / 3 + 2))

        match random.Next 9 with
        | 0
        | 1 -> left, left
        | 2 -> nan, left
        | 3 -> left, infinity
        | 4 when random.Next 5 = 0 -> -infinity, nan
        | _ -> left, left + float (random.Next(1, 6 + rows / 10)))
    |> Array.append [| 1.0, 2.0 |]
    |> Array.unzip

let private holds (left: float) (right: float) theta =
    (left = right && theta = left) || (not (theta <= left) && not (theta > right))

[<Tests>]
let tests =
    testList
        "censoring"
        [
            for rows in [ 1; 12; 5000 ] do
                test $"{rows} right-censored rows give the product of Kaplan and Meier, with ties and weights" {
                    let random = Random rows
                    let times = Array.init rows (fun _ -> round (300.0 * random.NextDouble()))

                    let isSeen, weights =
                        Array.init rows (fun _ -> random.Next 3 > 0),
                        Array.init rows (fun _ -> float (random.Next(1, 4)))

                    let right =
                        Array.map2 (fun time seen -> if seen then time else infinity) times isSeen

                    let fit =
                        Likelihood.censored times right
                        |> Likelihood.withWeights weights
                        |> Npmle.fitWith exactly

                    let total holds =
                        Seq.sum (
                            seq {
                                for i in 0 .. rows - 1 do
                                    if holds i then
                                        weights[i]
                            }
                        )

                    let hazard time =
                        total (fun i -> times[i] = time && isSeen[i])
                        / total (fun i -> times[i] >= time)

                    let distinct = Array.sort (Array.distinct times)
                    Expect.isTrue (fit.Converged && fit.Gap.IsBound) $"{fit}"

                    allClose
                        1e-10
                        (Array.tail (Array.scan (fun sofar time -> sofar * (1.0 - hazard time)) 1.0 distinct))
                        (Array.map (survival fit.Prior) distinct)
                        "survival"
                }

            property 40 "the gap bounds D at every end and between them" (fun (rows: byte) seed ->
                let left, right = mixed (int rows) seed
                let likelihood = Likelihood.censored left right

                let fit, used =
                    Npmle.fit likelihood, Array.except likelihood.UnusedRows [| 0 .. left.Length - 1 |]

                let masses =
                    used
                    |> Array.map (fun i ->
                        Measure.expect (fun theta -> if holds left[i] right[i] theta[0] then 1.0 else 0.0) fit.Prior)

                let height theta =
                    Array.map2 (fun i mass -> if holds left[i] right[i] theta then 1.0 / mass else 0.0) used masses
                    |> Array.average

                Expect.isTrue fit.Converged $"{fit}"
                close 1e-12 (Array.sumBy log masses) fit.LogLikelihood "log-likelihood"

                close
                    1e-12
                    fit.LogLikelihood
                    (Likelihood.logLikelihood likelihood fit.Prior)
                    "log-likelihood of the prior"

                atMost fit.Gap.Value ([| -2.0 .. 0.5..130.0 |] |> Array.map height |> Array.max |> log) "log D")

            test "the kernel on a grid, and the free-atom step, reach the same optimum" {
                let likelihood = mixed 300 1 ||> Likelihood.censored
                let best = (Npmle.fitWith exactly likelihood).LogLikelihood

                let onGrid =
                    Npmle.fitWith
                        (exactly
                         |> NpmleOptions.onGrid [ for theta in -1.0 .. 0.5..140.0 -> [| theta |] ])
                        likelihood

                let run =
                    Run.iterates
                        (Step.freeAtoms (Domain.real 1) (Functional.npmle likelihood))
                        (Schedule.constant 1e6)
                        (Measure.uniform [ [| 3.0 |] ])
                    |> Run.until (Stop.gapBelow 1e-9 ||| Stop.afterSteps 20)

                allClose
                    1e-9
                    [ best; best ]
                    [ onGrid.LogLikelihood; Likelihood.logLikelihood likelihood run.Measure ]
                    "log-likelihood"
            }

            test "a row's posterior is the prior within its interval" {
                let left, right = mixed 900 2
                let likelihood = Likelihood.censored left right
                let prior = (Npmle.fit likelihood).Prior
                let atoms = Array.concat (points prior)
                Expect.isGreaterThan atoms.Length 100 "more atoms than are summed afresh"

                for i, row in Seq.indexed (EmpiricalBayes.posteriors prior likelihood) do
                    let raw =
                        atoms
                        |> Array.mapi (fun j theta ->
                            if holds left[i] right[i] theta then
                                prior.Weights[j]
                            else
                                0.0)

                    let weights = Vec.scale (1.0 / Array.sum raw) raw
                    let mean, below = Vec.dot weights atoms, Array.tail (Array.scan (+) 0.0 weights)

                    let sd =
                        sqrt (Vec.dot weights (atoms |> Array.map (fun theta -> pown (theta - mean) 2)))

                    let above =
                        Vec.dot weights (atoms |> Array.map (fun theta -> if theta > 150.0 then 1.0 else 0.0))

                    allClose 1e-10 weights row.Weights "weights"

                    allClose
                        1e-9
                        [ mean; sd; above; atoms[Array.FindIndex(below, fun sum -> sum >= 0.3137)] ]
                        [ row.Mean 0; row.Sd 0; row.Above(0, 150.0); row.Quantile(0, 0.3137) ]
                        "answers"
            }

            test "a model has the intervals that hold mass, and its file keeps them" {
                let likelihood =
                    Likelihood.censored [| nan; 0.0; 2.0; 3.0; 7.0; 9.0 |] [| -1.0; 4.0; 5.0; 6.0; 7.0; nan |]

                use file = new IO.MemoryStream()
                FitFile.write file (Npmle.fit likelihood)
                file.Position <- 0L

                Expect.sequenceEqual
                    (FitFile.read file :?> NpmleFit).Intervals
                    [
                        struct (-infinity, -1.0)
                        struct (3.0, 4.0)
                        struct (7.0, 7.0)
                        struct (9.0, infinity)
                    ]
                    "intervals"
            }

            test "times that differ by round-off are tied, also in new rows" {
                let twelfths = Array.init 12 (fun k -> float k / 12.0)

                let fit =
                    Npmle.fit (Likelihood.censored twelfths (twelfths |> Array.map ((+) (1.0 / 12.0))))

                near 1e-9 (1.0 / 3.0) (survival fit.Prior (8.0 / 12.0 + 1e-9)) "the survival after eight months"

                // An event comes before the censoring that it is tied with.
                let early, late = 70.3 - 70.0, 60.7 - 60.4
                let rows = Likelihood.censored [| late; early; 1.0 |] [| late; infinity; 1.0 |]
                near 1e-9 (2.0 / 3.0) (survival (Npmle.fit rows).Prior 0.5) "the survival after the tie"
                let fresh = Dataset.create (Likelihood.censored [| late |] [| late |])
                Expect.isEmpty (Fit.table (Npmle.fit rows) fresh).Warnings "a new row at that time"

                Expect.equal
                    (Npmle.fit (Likelihood.censored [| 1.7e9; 1.7e9 + 1.0 |] [| 1.7e9; 1.7e9 + 1.0 |])).Prior.Count
                    2
                    "seconds"
            }

            test "a mean that the rows leave open is given as bounds" {
                let data =
                    Dataset.create (Likelihood.censored [| 0.0; 3.0; 5.0; 0.0 |] [| 2.0; 3.0; infinity; 4.0 |])

                let table = Fit.table (Npmle.fitWith exactly data.Likelihood) data
                allClose 1e-6 [ 0.0; 3.0; 5.0; 1.5 ] table["time_mean_lower"] "the least means"
                allClose 1e-6 [ 2.0; 3.0; infinity; 2.5 ] table["time_mean_upper"] "the greatest"

                Expect.sequenceEqual
                    (Seq.map Double.IsNaN table["time_mean"])
                    [ true; false; true; true ]
                    "the empty means"

                allClose 0.0 [ 5.0; infinity ] [ table["time_lower"][2]; table["time_upper"][2] ] "an open interval"
            }

            test "what has no meaning is refused" {
                let likelihood = Likelihood.censored [| 0.0 |] [| 1.0 |]
                rejects "above the right end" (fun () -> Likelihood.censored [| 2.0 |] [| 1.0 |])
                rejects "finite" (fun () -> Likelihood.censored [| infinity |] [| infinity |])

                rejects "outside the domain" (fun () ->
                    Npmle.fit (Likelihood.within (Domain.interval 2.0 3.0) likelihood))

                rejects "no usable rows" (fun () -> Npmle.fit (Likelihood.censored [| nan |] [| nan |]))
                rejects "shrink" (fun () -> Shrink.fit (Dataset.create likelihood))
            }
        ]
