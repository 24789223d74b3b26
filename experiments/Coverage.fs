/// How often 95% intervals hold the truth, under the NPMLE and under the prior of Shrink.fit.
module Iklpd.Experiments.Coverage

open System
open Iklpd

let private priors: (string * (Random -> float)) list =
    [
        "N(0, 2²)", fun random -> 2.0 * Targets.gaussian random
        "Laplace", fun random -> log (1.0 - random.NextDouble()) * (if random.Next 2 = 0 then 1.0 else -1.0)
        "0 with probability 0.8, else N(0, 3²)",
        fun random ->
            if random.NextDouble() < 0.8 then
                0.0
            else
                3.0 * Targets.gaussian random
        "−2 or 2", fun random -> 4.0 * float (random.Next 2) - 2.0
    ]

/// Coverage, mean length and mean squared error.
let private judge (truth: float[]) (rows: Dataset) (fit: Fit) : float[] =
    Seq.zip truth (Prior.posteriors fit.Prior rows)
    |> Seq.map (fun (theta, row) ->
        let struct (lower, upper) = row.Interval(0, 0.95)

        [|
            (if lower <= theta && theta <= upper then 100.0 else 0.0)
            upper - lower
            pown (row.Mean 0 - theta) 2
        |])
    |> Array.transpose
    |> Array.map Array.average

let run (repeats: int) : unit =
    printfn
        "| True prior | Rows | NPMLE: coverage | length | squared error | `shrink`: coverage | length | squared error |"

    printfn "|---|---|---|---|---|---|---|---|"

    for name, draw in priors do
        for rows in [ 200; 2000 ] do
            let once (seed: int) =
                let random = Random seed

                let truth, se =
                    Array.init rows (fun _ -> draw random), Array.init rows (fun _ -> 0.5 + random.NextDouble())

                let likelihood =
                    Likelihood.normal
                        (Array.map2 (fun theta s -> theta + s * Targets.gaussian random) truth se)
                        (Each se)

                let data = Dataset.create likelihood
                Array.append (judge truth data (Npmle.fit likelihood)) (judge truth data (Shrink.fit data))

            let m =
                Array.Parallel.init repeats once |> Array.transpose |> Array.map Array.average

            printfn "| %s | %d | %.0f%% | %.2f | %.3f | %.0f%% | %.2f | %.3f |" name rows m[0] m[1] m[2] m[3] m[4] m[5]
