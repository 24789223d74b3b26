/// A user's own family, and groups without a sufficient statistic, are treated as well as built-in rows.
module Iklpd.Tests.OpenFamilies

open System
open System.Threading
open Expecto
open Iklpd
open MathNet.Numerics
open MathNet.Numerics.Distributions

let private rates = Domain.interval 0.0 infinity

let private poissonLog (count: float) (rate: float[]) =
    Samples.xLogY count rate[0] - rate[0] - SpecialFunctions.FactorialLn(int count)

/// Groups of three rows: each group's θ, each row's group, and each row's observation.
let private simulate (groups: int) (prior: Random -> float) (observe: Random -> float -> float) =
    let random = Random groups
    let truths = Array.init groups (fun _ -> prior random)
    let owner = Array.init (3 * groups) (fun i -> i / 3)
    truths, owner, owner |> Array.map (fun g -> observe random truths[g])

let private logNormal (random: Random) = exp (0.7 * Samples.gaussian random)
let private count (random: Random) (mean: float) = float (Poisson.Sample(random, mean))

let private answers (priors: PriorClass) (likelihood: Likelihood) =
    let data = Dataset.create likelihood

    Shrink.posteriors (Shrink.fitWith (ShrinkOptions.prior priors ShrinkOptions.defaults) data) data
    |> Array.ofSeq

/// With 600 groups, the share covered has a standard error of 0.009.
let private covers (truths: float[]) (groups: Likelihood) =
    let isCovered (truth: float) (posterior: RowPosterior) =
        let struct (lower, upper) = posterior.Interval(0, 0.95)
        if lower <= truth && truth <= upper then 1.0 else 0.0

    Expect.isTrue groups.Family.Form.IsScalar "the groups take continuous priors"
    between 0.92 0.98 (Array.map2 isCovered truths (answers PriorClass.auto groups) |> Array.average) "the coverage"

/// The class is fixed, since a near tie between two classes may fall either way.
let private sameAnswers (tolerance: float) (builtIn: Likelihood) (own: Likelihood) =
    let fit = Npmle.fit builtIn
    near 1e-2 fit.LogLikelihood (Npmle.fit own).LogLikelihood "the NPMLE's log-likelihood"

    for expected, actual in Array.zip (answers PriorClass.normal builtIn) (answers PriorClass.normal own) do
        near (tolerance * expected.Sd 0) (expected.Mean 0) (actual.Mean 0) "a posterior mean"
        near (tolerance * expected.Sd 0) (expected.Sd 0) (actual.Sd 0) "a posterior sd"

[<Tests>]
let tests =
    testList
        "open families"
        [
            test "a group that is not pooled refuses a member with an error of 0" {
                let grouped = Groups.likelihood (Groups.ofLabels [ 1; 1; 2; 2 ])
                let x, errors = [| 1.0; 2.0; 3.0; 4.0 |], Each [| 1.0; 1.0; 0.0; 1.0 |]
                let student = Likelihood.studentT x errors (Same 3.0)
                let correlated = Likelihood.correlatedNormal [ x; x ] [ Same 1.0; Same 0.0; errors ]
                rejects "Row 2 of column 0: its error is 0" (fun () -> grouped student)
                rejects "Row 2 of column 1: its error is 0" (fun () -> grouped correlated)
                Expect.equal (grouped (Likelihood.withWeights [ 1.0; 1.0; 0.0; 1.0 ] student)).RowCount 2 "at weight 0"
            }

            test "intervals cover for groups of Student rows" {
                let truths, owner, x =
                    simulate 600 (Samples.gaussian >> (+) 3.0) (fun random mean ->
                        StudentT.Sample(random, mean, 1.0, 3.0))

                Likelihood.studentT x (Same 1.0) (Same 3.0)
                |> Groups.likelihood (Groups.ofLabels owner)
                |> covers truths
            }

            test "intervals cover for groups of truncated counts" {
                let seen random mean =
                    Seq.initInfinite (fun _ -> count random mean) |> Seq.find ((<) 0.0)

                let truths, owner, x = simulate 600 logNormal seen

                Likelihood.truncatedPoisson x (Same 1.0)
                |> Groups.likelihood (Groups.ofLabels owner)
                |> covers truths
            }

            test "intervals cover for groups of a custom negative binomial" {
                let truths, owner, x =
                    simulate 600 logNormal (fun random mean -> count random (Gamma.Sample(random, 4.0, 4.0 / mean)))

                let logDensity (x: float) (mean: float[]) =
                    Samples.xLogY x (mean[0] / (mean[0] + 4.0)) - 4.0 * log (mean[0] + 4.0)

                Likelihood.custom rates logDensity x
                |> Groups.likelihood (Groups.ofLabels owner)
                |> covers truths
            }

            test "intervals cover for the intercepts of a Poisson regression, whose empty groups have no maximum" {
                let truths, owner, x =
                    simulate 600 (logNormal >> log >> (+) -0.5) (fun random intercept -> count random (exp intercept))

                Dataset.create (Likelihood.poisson x (Same 1.0))
                |> Regression.create [] []
                |> Regression.groupedBy (Groups.ofLabels owner)
                |> Regression.likelihood [||]
                |> covers truths
            }

            test "a custom copy of the Poisson family gives its answers, with weights and missing groups" {
                let _, owner, x = simulate 200 logNormal count
                let weights = Array.init x.Length (fun i -> float (i % 4))

                let groups =
                    Groups.ofLabels [ for g in owner -> if g % 50 = 7 then None else Some g ]

                let builtIn, own =
                    Likelihood.poisson x (Same 1.0) |> Likelihood.withWeights weights,
                    Likelihood.custom rates poissonLog x |> Likelihood.withWeights weights

                sameAnswers 0.05 builtIn own
                sameAnswers 0.05 (Groups.likelihood groups builtIn) (Groups.likelihood groups own)
                Expect.sequenceEqual (Groups.likelihood groups own).UnusedRows [ 7 ] "the group without a label"
            }

            test "a custom density is called from one thread at a time" {
                let _, owner, x = simulate 300 logNormal count
                let inside = ref 0

                let watched (x: float) (rate: float[]) =
                    if Interlocked.Increment inside > 1 then
                        failtest "Two threads are in the density."

                    let value = poissonLog x rate
                    Interlocked.Decrement inside |> ignore
                    value

                let rows = Likelihood.custom rates watched x

                for likelihood in [ rows; Groups.likelihood (Groups.ofLabels owner) rows ] do
                    Expect.equal likelihood.Rows.Threads 1 "threads"
                    Expect.isTrue (Npmle.fit likelihood).Converged "the NPMLE"
                    Expect.equal (answers PriorClass.auto likelihood).Length likelihood.RowCount "answers"
            }

            test "names and labels survive pooling, multiplying and sharding" {
                let x, groups = [ 1.0; 2.0; 5.0 ], Groups.ofLabels [ 1; 1; 2 ]

                let said (likelihood: Likelihood) =
                    likelihood.Family.Name,
                    likelihood.Family.Quantity,
                    likelihood.Family.SizeName,
                    likelihood.ColumnNames

                let shared = Some >> SharedLikelihood.create Kernels.Shards.Alone

                for rows, changes in
                    [
                        Likelihood.chiSquared x (Same 3.0), [ shared; Groups.likelihood groups >> shared ]
                        Likelihood.multivariatePoisson [ x, Same 1.0; x, Same 2.0 ],
                        [ Groups.likelihood groups >> shared ]
                        Likelihood.truncatedPoisson x (Same 1.0), [ shared; Groups.likelihood groups ]
                    ] do
                    let named = Likelihood.named (List.take rows.Family.ColumnCount [ "a"; "b" ]) rows

                    for change in changes do
                        Expect.equal (said (change named)) (said named) rows.Family.Name
            }

            test "options and nullable values are columns" {
                let expected = [| "1"; "" |]

                for values in
                    [
                        [ Some 1; None ] :> Collections.IEnumerable
                        [ ValueSome 1m; ValueNone ]
                        [ Nullable 1.0; Nullable() ]
                    ] do
                    Expect.equal (Input.labels "x" values) expected "labels"
                    Expect.equal (Input.numbers "x" values |> Array.map string) [| "1"; "NaN" |] "numbers"

                rejects "Row 1 of column 0" (fun () -> Input.numbers "x" [ None; Some "1" ])
            }

            test "a localization and each of its intervals report from 0 to 1, until it is cancelled" {
                use source = new CancellationTokenSource()
                let shares, (_, _, x) = ResizeArray<float>(), simulate 100 logNormal count

                let options =
                    LocalizationOptions.defaults
                    |> LocalizationOptions.cancelledBy source.Token
                    |> LocalizationOptions.progress (fun report -> shares.Add report.Share)

                let priors = Localization.createWith options 0.95 (Likelihood.poisson x (Same 1.0))
                Localization.posterior id 1.0 priors |> ignore
                allClose 0.01 [ 0.0; 1.0; 0.0; 0.5; 1.0 ] shares "the shares"
                source.Cancel()

                Expect.throwsT<OperationCanceledException>
                    (fun () -> Localization.integral id priors |> ignore)
                    "cancelled"
            }
        ]
