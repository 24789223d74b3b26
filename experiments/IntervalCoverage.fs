/// How often the intervals of F-localization hold the truth.
module Iklpd.Experiments.IntervalCoverage

open System
open Iklpd
open MathNet.Numerics.Distributions

type private Case =
    {
        Name: string
        Prior: Measure
        Rows: float[] -> Likelihood
        Draw: Random -> float -> float
        /// The observations whose posterior means are asked for.
        At: float list
    }

let private quantiles (inverse: float -> float) : Measure =
    Measure.uniform [ for k in 0..399 -> [| inverse ((float k + 0.5) / 400.0) |] ]

let private cases: Case list =
    let binomial name prior =
        {
            Name = name
            Prior = prior
            Rows = fun x -> Likelihood.binomial x (Same 10.0)
            Draw = fun random theta -> float (Binomial.Sample(random, theta, 10))
            At = [ 0.0; 3.0; 7.0 ]
        }

    let poisson name prior =
        { binomial name prior with
            Rows = fun x -> Likelihood.poisson x (Same 1.0)
            Draw = fun random theta -> float (Poisson.Sample(random, theta))
        }

    let normal name prior =
        {
            Name = name
            Prior = prior
            Rows = fun x -> Likelihood.normal x (Same 1.0)
            Draw = fun random theta -> theta + Targets.gaussian random
            At = [ -1.0; 0.0; 2.0 ]
        }

    [
        binomial "Binomial(10), Beta(2, 4)" (quantiles (fun p -> Beta.InvCDF(2.0, 4.0, p)))
        binomial "Binomial(10), all 0.3" (Measure.uniform [ [| 0.3 |] ])
        poisson "Poisson, Gamma(2)" (quantiles (fun p -> Gamma.InvCDF(2.0, 1.0, p)))
        poisson "Poisson, 0.5 or 5" (Measure.uniform [ [| 0.5 |]; [| 5.0 |] ])
        normal "Normal, N(0, 1)" (quantiles (fun p -> Normal.InvCDF(0.0, 1.0, p)))
        normal "Normal, 80% at 0, else 3" (Measure.create [ [| 0.0 |]; [| 3.0 |] ] [ 0.8; 0.2 ])
    ]

/// Whether all intervals hold, and their mean length. A data set that rejects every prior counts as a miss.
let private localized (case: Case) (rows: int) (seed: int) : bool * float option =
    let random, atoms = Random seed, case.Prior.Atoms

    let x =
        Array.init rows (fun _ ->
            case.Draw random (atoms[Categorical.Sample(random, Array.ofSeq case.Prior.Weights)][0]))

    let truths =
        Prior.posteriors (Prior.ofMeasure case.Prior) (Dataset.create (case.Rows(Array.ofList case.At)))
        |> Seq.map (fun row -> row.Mean 0)

    try
        let region = Localization.create 0.95 (case.Rows x)
        let intervals = case.At |> List.map (fun at -> Localization.posterior id at region)

        Seq.forall2 (fun (own: ConfidenceInterval) truth -> own.Lower <= truth && truth <= own.Upper) intervals truths,
        Some(intervals |> List.averageBy (fun own -> own.Upper - own.Lower))
    with :? ArgumentException ->
        false, None

let private cells (repeats: int) (once: int -> bool * float option) : string =
    let holds, lengths = Array.unzip (Array.Parallel.init repeats once)
    let sorted = Array.sort (Array.choose id lengths)

    sprintf
        "%.1f%% | %.2f"
        (holds |> Array.averageBy (fun held -> if held then 100.0 else 0.0))
        sorted[sorted.Length / 2]

let run (repeats: int) : unit =
    printfn
        "| Rows and true prior | 200 rows: coverage | length | 5,000 rows: coverage | length |\n|---|---|---|---|---|"

    for case in cases do
        printfn "| %s | %s | %s |" case.Name (cells repeats (localized case 200)) (cells repeats (localized case 5000))
