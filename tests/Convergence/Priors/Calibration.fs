/// Shrink's answers against the truth, on small seeded tables.
module Iklpd.Tests.ShrinkCalibration

open System
open Expecto
open Iklpd
open Iklpd.Experiments

/// The allowed multiple of the oracle's error. Few rows and many dimensions leave more of the prior unknown.
let private errorFactor (case: AnswerCases.Case) =
    if case.Name.StartsWith "A curve, d = 20" then 2.6
    elif case.Rows < 100 then 1.7
    elif case.Name.Contains "d = " then 1.35
    else 1.15

/// The least share of the oracle's right calls. Each lies a little below what the case reaches.
let private rightShare (case: AnswerCases.Case) =
    match case.Name with
    | "N(1, 0.7²), few studies" -> 0.45
    | "Trend in a covariate" -> 0.6
    | "N(0, 2²)"
    | "Student's t, 2 df" -> 0.65
    | "N(±2, 0.5²)" -> 0.75
    | "Trend in the standard error, asked for"
    | "Twelve categories"
    | "A plane, d = 20" -> 0.8
    | "A curve, d = 5"
    | "80% null, else a plane, d = 20" -> 0.85
    | "A curve, d = 20" -> 0.9
    | _ -> 0.95

let private simulated
    (factor: AnswerCases.Case -> float, share: AnswerCases.Case -> float)
    (mostRows: int)
    (whole: AnswerCases.Case)
    =
    test whole.Name {
        let case =
            { whole with
                Rows = min whole.Rows mostRows
                Tables = min whole.Tables 25
            }

        let ours, oracle = Answers.score case 1
        atMost (factor case * oracle.Error + (if oracle.Error = 0.0 then 0.005 else 0.0)) ours.Error "the squared error"
        atMost ours.Coverage (if case.Rows < 100 then 0.9 else 0.92) "the least coverage"

        let added =
            if case.HasSigns then
                Math.Clamp(ours.NullLength, 0.3, 1.0)
            else
                0.0

        atMost (1.2 * factor case * oracle.Length + added) ours.Length "the length"

        if case.HasSigns then
            atMost (0.05 * (ours.Wrong + ours.Right) + 2.0) ours.Wrong "the wrong calls"
            atMost ours.Right (share case * oracle.Right - 2.0) "the least number of right calls"
    }

/// Single rows say little of their variances, and so leave the most of the prior unknown.
let private ofFamilies =
    (fun (case: AnswerCases.Case) ->
        if case.Name.StartsWith "Location-scale rows" then
            1.45
        else
            1.25),
    (fun (case: AnswerCases.Case) ->
        if case.Name.StartsWith "Location-scale rows" then
            0.5
        else
            0.7)

[<Tests>]
let tests =
    testList
        "Shrink calibration"
        (List.map (simulated (errorFactor, rightShare) 1200) AnswerCases.all
         @ List.map (simulated ofFamilies 1000) FamilyCases.all)
