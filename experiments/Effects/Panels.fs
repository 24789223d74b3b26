/// Random effects: the intervals of coefficients and of groups, against the truth and beside lme4.
module Iklpd.Experiments.Panels

open System
open Iklpd
open Iklpd.Experiments.Peers
open MathNet.Numerics
open MathNet.Numerics.Distributions

/// A family's name in R, its rows, and a draw for a linear predictor.
type Response = string * (float[] -> Likelihood) * (Random -> float -> float)

let responses: Response list =
    [
        "normal", (fun x -> Likelihood.normal x (Same 1.0)), (fun random eta -> eta + Targets.gaussian random)
        "poisson",
        (fun x -> Likelihood.poisson x (Same 1.0)),
        (fun random eta -> float (Poisson.Sample(random, exp eta)))
        "binomial",
        (fun x -> Likelihood.binomial x (Same 1.0)),
        (fun random eta -> float (Bernoulli.Sample(random, SpecialFunctions.Logistic eta)))
    ]

/// Groups of six rows, whose intercepts are normal or skewed with sd 0.8. One covariate varies within the groups, and
/// one is given to whole groups. Both have the coefficient 0.5.
let simulate
    ((_, make, draw): Response)
    (isSkewed: bool)
    (groups: int)
    (seed: int)
    : float[] * Regression * (string * float[]) list =
    let random = Random seed

    let intercepts =
        Array.init groups (fun _ ->
            0.8
            * (if isSkewed then
                   Exponential.Sample(random, 1.0) - 1.0
               else
                   Targets.gaussian random))

    let group = Array.init (6 * groups) (fun i -> i / 6)

    let within, between =
        group |> Array.map (fun _ -> Targets.gaussian random), group |> Array.map (fun g -> float (g % 2))

    let y =
        group
        |> Array.mapi (fun i g -> draw random (intercepts[g] + 0.5 * within[i] + 0.5 * between[i]))

    intercepts,
    Dataset.create (Likelihood.withThreads 1 (make y))
    |> Dataset.withNumeric "within" within
    |> Dataset.withNumeric "between" between
    |> Regression.create [] [ "within"; "between" ]
    |> Regression.groupedBy (Groups.ofLabels group),
    [ "y", y; "within", within; "between", between; "group", Array.map float group ]

/// For one table: whether the intervals of the two coefficients and of the groups hold; the lengths of the former; and
/// the table for lme4.
let once (response: Response) (isSkewed: bool) (groups: int) (seed: int) : float[] * float[] * (string * float[]) list =
    let intercepts, regression, table = simulate response isSkewed groups seed
    let fit = Shrink.fitRegression ShrinkOptions.defaults regression
    let coefficients = Array.ofSeq (Seq.tail fit.Coefficients)

    [|
        for own in coefficients do
            holds (own.Lower, own.Upper) 0.5
        Shrink.posteriors fit regression.Data
        |> Seq.mapi (fun g row -> holds (row.Interval(0, 0.95).ToTuple()) intercepts[g])
        |> Seq.average
    |],
    [| for own in coefficients -> own.Upper - own.Lower |],
    table

let run (repeats: int) : unit =
    printfn "| Rows | Intercepts | Groups | Within | Between | The groups' own | Length: within | between |"
    printfn "|---|---|---|---|---|---|---|---|"

    for (name, _, _) as response in responses do
        for isSkewed, groups in [ false, 30; false, 100; true, 30 ] do
            let held, lengths, tables =
                Array.unzip3 (Array.Parallel.init repeats (once response isSkewed groups))

            let within, between = Array.unzip (figures name (Array.truncate MostTables tables))

            Array.map2 ratio (Array.transpose lengths) [| within; between |]
            |> Array.append (Array.map percent (Array.transpose held))
            |> String.concat " | "
            |> printfn "| %s | %s | %d | %s |" name (if isSkewed then "Skewed" else "Normal") groups
