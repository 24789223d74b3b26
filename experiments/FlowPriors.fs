/// A flow as a prior, beside the NPMLE and `Shrink.fit`, judged on fresh rows against their true θ.
module Iklpd.Experiments.FlowPriors

open System
open Iklpd
open Iklpd.Flows

let private rows = 2000

/// A table of rows, with the true first coordinate of each θ.
type private Case = string * (Random -> Likelihood * float[])

let private withUnitErrors (draw: Random -> float[]) (random: Random) : Likelihood * float[] =
    let theta = Array.init rows (fun _ -> draw random) |> Array.transpose

    Likelihood.multivariateNormal
        [
            for column in theta -> column |> Array.map (fun t -> t + Targets.gaussian random), Same 1.0
        ],
    theta[0]

let private locationScale (random: Random) : Likelihood * float[] =
    let x, theta =
        Array.init rows (fun _ -> MixtureProblem.drawScaledMoons 2 random)
        |> Array.unzip

    MixtureProblem.locationScale (Array.transpose x), theta |> Array.map Array.head

let private helix (random: Random) : float[] =
    let t = 4.0 * Math.PI * random.NextDouble()
    [| 4.0 * cos t; 4.0 * sin t; t |]

let private line (random: Random) : float[] =
    let t = 2.0 * Targets.gaussian random
    Array.create 6 t

let private cases: Case list =
    [
        "Two moons", withUnitErrors Targets.drawTwoMoons
        "A helix in 3-D", withUnitErrors helix
        "Location-scale, d = 2", locationScale
        "A line in 6-D", withUnitErrors line
        "Cauchy", withUnitErrors (fun random -> [| Targets.gaussian random / Targets.gaussian random |])
    ]

/// Each fits a table, and then gives the posteriors of another.
let private methods: (string * (int -> Likelihood -> Likelihood -> seq<RowPosterior>)) list =
    [
        "Npmle.fit",
        fun _ likelihood ->
            Dataset.create
            >> Prior.posteriors (Prior.ofMeasure (Npmle.fit likelihood).Prior)
        "Shrink.fit", fun _ likelihood -> Dataset.create >> Shrink.posteriors (Shrink.fit (Dataset.create likelihood))
        "FlowNpmle.fitHeldOut",
        fun seed likelihood -> FlowNpmle.posteriors (FlowNpmle.fitHeldOut seed likelihood).Measure
    ]

let private scores (draw: Random -> Likelihood * float[]) fit (seed: int) : float[] =
    let random = Random seed
    let (likelihood, _), (fresh, truth) = draw random, draw random
    let clock = Diagnostics.Stopwatch.StartNew()
    let posteriors: Likelihood -> seq<RowPosterior> = fit seed likelihood
    let seconds = clock.Elapsed.TotalSeconds

    let ofRow (row: RowPosterior) (theta: float) =
        let struct (lower, upper) = row.Interval(0, 0.95)

        [|
            -row.LogMarginal
            pown (row.Mean 0 - theta) 2
            (if lower <= theta && theta <= upper then 100.0 else 0.0)
            seconds
        |]

    Seq.map2 ofRow (posteriors fresh) truth
    |> Array.transpose
    |> Array.map Array.average

/// Prints medians over the seeds.
let run (seeds: int) : unit =
    printfn "| Truth | Prior | Loss | Squared error | Coverage of 95%% | Seconds |"

    for case, draw in cases do
        for name, fit in methods do
            let found =
                Array.init seeds ((+) 1 >> scores draw fit)
                |> Array.transpose
                |> Array.map MathNet.Numerics.Statistics.Statistics.Median

            printfn "| %s | `%s` | %.3f | %.3f | %.0f%% | %.1f |" case name found[0] found[1] found[2] found[3]
