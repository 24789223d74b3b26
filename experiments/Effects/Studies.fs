/// Meta-analyses and league tables: the prior's summaries, ranks and moderators, against the truth and beside metafor.
module Iklpd.Experiments.Studies

open System
open Iklpd
open Iklpd.Experiments.Peers
open MathNet.Numerics.Distributions

type Case =
    {
        Name: string
        Prior: Prior
        /// Rows for some θ, with their estimates and errors if metafor's model is true of them.
        Rows: Random -> float[] -> Likelihood * (string * float[]) list
    }

let private errors (random: Random) (count: int) : float[] =
    Array.init count (fun _ -> 0.1 * 4.0 ** random.NextDouble())

let private normal (name: string) (isNormal: bool) (prior: Prior) : Case =
    {
        Name = name
        Prior = prior
        Rows =
            fun random truth ->
                let se = errors random truth.Length
                let x = Array.map2 (fun theta se -> theta + se * Targets.gaussian random) truth se
                Likelihood.normal x (Each se), (if isNormal then [ "x", x; "se", se ] else [])
    }

let cases: Case list =
    [
        normal "N(0.3, 0.3²)" true (Prior.normal 0.3 0.3)
        normal "N(0.3, 0.1²)" true (Prior.normal 0.3 0.1)
        normal "Skewed" false (Prior.mix [ 0.7, Prior.normal 0.2 0.12; 0.3, Prior.normal 0.6 0.3 ])
        normal "60% null" false (Prior.mix [ 0.6, Prior.point [| 0.0 |]; 0.4, Prior.normal 0.3 0.5 ])
        {
            Name = "Poisson, log-normal"
            Prior = Prior.logNormal 0.0 0.3
            Rows =
                fun random truth ->
                    let sizes = truth |> Array.map (fun _ -> 5.0 * 10.0 ** random.NextDouble())

                    Likelihood.poisson
                        (Array.map2 (fun rate size -> float (Poisson.Sample(random, rate * size))) truth sizes)
                        (Each sizes),
                    []
        }
    ]

/// For one table: whether each interval holds; the lengths of the mean's and the sd's; and the table for metafor. The
/// intervals are those of the mean, the sd, the 90% quantile, the share above the 75% quantile, the null's share, a new
/// row, and the ranks.
let once (case: Case) (rows: int) (seed: int) : float[] * float[] * (string * float[]) list =
    let prior, truth = case.Prior, Array.concat (Prior.draws rows seed case.Prior)
    let likelihood, table = case.Rows (Random seed) truth
    let data = Dataset.create (Likelihood.withThreads 1 likelihood)
    let fit = Shrink.fit data

    let summary, ends =
        fit.Summaries[0], fun (own: IntervalEstimate) -> own.Lower, own.Upper

    let ranked = Fit.tableWith (TableOptions.ranks TableOptions.defaults) fit data

    // Tied rows are ranked in their order.
    let rankHolds (place: int) (row: int) =
        holds (ranked["x_rank_lower"][row], ranked["x_rank_upper"][row]) (float place + 1.0)

    [|
        holds (ends summary.Mean) (Prior.mean 0 prior)
        holds (ends summary.Sd) (Prior.sd 0 prior)
        holds (ends (summary.Quantile 0.9)) (Prior.quantile 0 0.9 prior)
        holds
            (ends (summary.Above(Prior.quantile 0 0.75 prior)))
            (1.0 - Prior.cdf 0 (Prior.quantile 0 0.75 prior) prior)
        holds (ends summary.NullShare) (Prior.massAt 0 0.0 prior)
        Prior.cdf 0 summary.Prediction.Upper prior
        - Prior.cdf 0 (Math.BitDecrement summary.Prediction.Lower) prior
        List.init rows id
        |> List.sortBy (fun row -> -truth[row])
        |> List.mapi rankHolds
        |> List.average
    |],
    [| for own in [ summary.Mean; summary.Sd ] -> own.Upper - own.Lower |],
    table

/// Thirteen studies whose effects follow a moderator with some slope, of which some lie far off. The figures are the
/// squared error, and whether the slope's interval holds and its length.
let moderated (options: ShrinkOptions) (slope: float, outliers: int) (seed: int) : float[] * (string * float[]) list =
    let random = Random seed
    let z, se = Array.init 13 (fun _ -> Targets.gaussian random), errors random 13

    let truth =
        z
        |> Array.mapi (fun i z ->
            0.5
            + slope * z
            + 0.15 * Targets.gaussian random
            + (if i < outliers then
                   2.0 * (if random.Next 2 = 0 then 1.0 else -1.0)
               else
                   0.0))

    let x = Array.map2 (fun theta se -> theta + se * Targets.gaussian random) truth se

    let data =
        Dataset.create (Likelihood.normal x (Each se) |> Likelihood.withThreads 1)
        |> Dataset.withNumeric "z" z

    let fit = Shrink.fitWith options data
    let own = fit.Coefficients[1]

    [|
        Seq.map2 (fun (row: RowPosterior) theta -> pown (row.Mean 0 - theta) 2) (Shrink.posteriors fit data) truth
        |> Seq.average
        holds (own.Lower, own.Upper) slope
        own.Upper - own.Lower
    |],
    [ "x", x; "se", se; "z", z; "truth", truth ]

let run (repeats: int) : unit =
    printfn "| True prior | Rows | Mean | Sd | Quantile | Share | Nulls | New row | Ranks | Mean's length | Sd's |"
    printfn "|---|---|---|---|---|---|---|---|---|---|---|"

    for case, rows in List.allPairs cases [ 10; 40; 300 ] do
        let held, lengths, tables =
            Array.unzip3 (Array.Parallel.init repeats (once case rows))

        let ratios =
            if tables[0].IsEmpty then
                [ ""; "" ]
            else
                let means, sds = Array.unzip (figures "summary" (Array.truncate MostTables tables))
                List.map2 ratio (List.ofArray (Array.transpose lengths)) [ means; sds ]

        printfn
            "| %s | %d | %s |"
            case.Name
            rows
            (String.Join(" | ", Seq.append (Array.map percent (Array.transpose held)) ratios))

    printfn
        "
| Slope | Outlying studies | Squared error | With no null | The slope's coverage | Its length |"

    printfn "|---|---|---|---|---|---|"

    for slope, outliers in [ 0.0, 0; 0.15, 0; 0.4, 0; 0.4, 1; 0.4, 2 ] do
        let simulated (options: ShrinkOptions) =
            Array.unzip (Array.Parallel.init repeats (moderated options (slope, outliers)))

        let (usual, tables), (noNull, _) =
            simulated ShrinkOptions.defaults, simulated (ShrinkOptions.noNull ShrinkOptions.defaults)

        let ours, (errors, lengths) =
            Array.transpose usual, Array.unzip (figures "moderator" tables)

        printfn
            "| %g | %d | %s | %s | %s | %s |"
            slope
            outliers
            (ratio ours[0] errors)
            (ratio (Array.map Array.head noNull) errors)
            (percent ours[1])
            (ratio ours[2] lengths)
