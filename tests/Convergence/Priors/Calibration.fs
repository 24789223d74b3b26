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
    | "Trend in the standard error"
    | "Twelve categories"
    | "A plane, d = 20" -> 0.8
    | "A curve, d = 5"
    | "80% null, else a plane, d = 20" -> 0.85
    | "A curve, d = 20" -> 0.9
    | _ -> 0.95

let private simulated =
    [
        for whole in AnswerCases.all do
            // Effects far below their errors pass for the null, as the guide says.
            if not (whole.Name.Contains "far below") then
                test whole.Name {
                    let case =
                        { whole with
                            Rows = min whole.Rows 1200
                            Tables = min whole.Tables 25
                        }

                    let ours, oracle = Answers.score case 1

                    atMost
                        (errorFactor case * oracle.Error + (if oracle.Error = 0.0 then 0.005 else 0.0))
                        ours.Error
                        "the squared error"

                    atMost ours.Coverage (if case.Rows < 100 then 0.9 else 0.92) "the least coverage"

                    atMost
                        (1.2 * errorFactor case * oracle.Length + (if case.HasSigns then 0.3 else 0.0))
                        ours.Length
                        "the length"

                    atMost (0.05 * (ours.Wrong + ours.Right) + 2.0) ours.Wrong "the wrong calls"
                    atMost ours.Right (rightShare case * oracle.Right - 2.0) "the least number of right calls"
                }
    ]

/// The smoothed NPMLE serves the families that have no continuous prior. Its 95% intervals cover 89% here,
/// and far less in more dimensions.
let private fallback =
    test "under the smoothed NPMLE, location-scale rows keep the coverage that they have" {
        let random = Random 1
        let means = Array.init 500 (fun _ -> 2.0 * Targets.gaussian random)
        let x = means |> Array.map (fun mean -> mean + Targets.gaussian random)
        let data = Dataset.create (Likelihood.locationScale [ x, 0.5 ])
        let fit = Shrink.fitWith (ShrinkOptions.noNull ShrinkOptions.defaults) data

        let covers (mean: float) (row: RowPosterior) =
            let struct (lower, upper) = row.Interval(0, 0.95)
            if lower <= mean && mean <= upper then 1.0 else 0.0

        Expect.stringContains fit.Name "the NPMLE, spread" "the prior"
        atMost (Seq.map2 covers means (Shrink.posteriors fit data) |> Seq.average) 0.87 "the least coverage"
    }

[<Tests>]
let tests = testList "Shrink calibration" (fallback :: simulated)
