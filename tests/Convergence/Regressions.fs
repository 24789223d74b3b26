/// Groups, regressions and frailties, against the truth and against their own definitions.
module Iklpd.Tests.Regressions

open System
open Expecto
open Iklpd
open MathNet.Numerics
open MathNet.Numerics.Distributions

/// Groups of five rows with one of two intercepts. The coefficients are 0.5 for u, and −1 for the category b.
let private panel (make: float[] -> Likelihood) (draw: Random -> float -> float) groups seed =
    let random = Random seed
    let owner = Array.init (5 * groups) (fun i -> i % groups)

    let u, arm =
        owner |> Array.map (fun _ -> 2000.0 + Samples.gaussian random),
        owner |> Array.map (fun _ -> [| "b"; "a" |][random.Next 2])

    let x =
        owner
        |> Array.mapi (fun i g ->
            draw
                random
                (2.0 * float (g % 2) - 1.0 + 0.5 * (u[i] - 2000.0)
                 - (if arm[i] = "b" then 1.0 else 0.0)))

    Dataset.create (make x)
    |> Dataset.withNumeric "u" u
    |> Dataset.withCategorical "arm" arm,
    Groups.ofLabels (Array.map string owner)

let private families =
    [
        "normal", panel (fun x -> Likelihood.normal x (Same 1.0)) (fun random eta -> eta + Samples.gaussian random)
        "poisson",
        panel (fun x -> Likelihood.poisson x (Same 1.0)) (fun random eta -> float (Poisson.Sample(random, exp eta)))
        "binomial",
        panel (fun x -> Likelihood.binomial x (Same 2.0)) (fun random eta ->
            float (Binomial.Sample(random, SpecialFunctions.Logistic eta, 2)))
    ]

let private withFixed names (data, groups) =
    Regression.create [] names data |> Regression.groupedBy groups

let private normalRows (x: float[]) columns =
    columns
    |> List.fold
        (fun data (name, values) -> Dataset.withNumeric name values data)
        (Dataset.create (Likelihood.normal x (Same 1.0)))

[<Tests>]
let tests =
    testList
        "regressions"
        [
            for name, make in families do
                test $"{name} rows give the true coefficients, at a maximum" {
                    let regression = withFixed [ "u"; "arm" ] (make 400 1)
                    let fit = Regression.fit regression
                    let best = [| for own in fit.Coefficients -> own.Estimate |]
                    Expect.isTrue (fit.Npmle.Converged && fit.Npmle.Gap.IsBound) $"{fit}"

                    Expect.sequenceEqual
                        (Seq.map (fun (own: Coefficient) -> own.Name) fit.Coefficients)
                        [ "u"; "arm=b" ]
                        "names"

                    close
                        1e-11
                        fit.Npmle.LogLikelihood
                        (Likelihood.logLikelihood (Regression.under fit regression) fit.Npmle.Prior)
                        "log-likelihood"

                    for k, truth in [ 0, 0.5; 1, -1.0 ] do
                        near (fit.Coefficients[k].Upper - fit.Coefficients[k].Lower) truth best[k] "estimate"

                        for step in [ -1e-3; 1e-3 ] do
                            atMost
                                fit.Npmle.LogLikelihood
                                (Npmle.fit (Regression.likelihood (Array.updateAt k (best[k] + step) best) regression))
                                    .LogLikelihood
                                "beside it"
                }

                test $"at the ends of a {name} interval, the profile has fallen by half of χ²" {
                    let regression = withFixed [ "arm" ] (make 60 2)
                    let fit = Regression.fitWith NpmleOptions.defaults (Some 0.9) 0 regression

                    for value in [ fit.Coefficients[0].Lower; fit.Coefficients[0].Upper ] do
                        near
                            5e-3
                            (0.5 * ChiSquared.InvCDF(1.0, 0.9))
                            (fit.Npmle.LogLikelihood
                             - (Npmle.fit (Regression.likelihood [| value |] regression)).LogLikelihood)
                            "fall"
                }

            test "with one atom, an interval is that of least squares, other coefficients refitted" {
                let u, v =
                    [| -1.0; -1.0; 1.0; 1.0; 0.0; 0.0 |], [| -1.0; 0.0; 0.0; 1.0; 1.0; -1.0 |]

                let x = Array.map2 (fun u v -> 3.0 + 2.0 * u - v) u v

                let fit =
                    normalRows x [ "u", u; "v", v ]
                    |> Regression.create [] [ "u"; "v" ]
                    |> Regression.groupedBy (Groups.ofLabels (Array.create 6 "all"))
                    |> Regression.fit

                let half = Normal.InvCDF(0.0, 1.0, 0.975) / sqrt 3.0

                allClose
                    1e-4
                    [ 2.0 - half; 2.0; 2.0 + half ]
                    [
                        fit.Coefficients[0].Lower
                        fit.Coefficients[0].Estimate
                        fit.Coefficients[0].Upper
                    ]
                    "u"

                allClose 1e-6 [ 3.0 ] (Seq.concat (points fit.Npmle.Prior)) "intercept"
            }

            test "a covariate that separates the counts has an open interval" {
                let data =
                    Dataset.create (Likelihood.poisson [| 0.0; 3.0; 0.0; 2.0; 0.0; 4.0 |] (Same 1.0))
                    |> Dataset.withNumeric "u" [| 0.0; 1.0; 0.0; 1.0; 0.0; 1.0 |]

                let own = (Regression.fit (Regression.create [] [ "u" ] data)).Coefficients[0]
                Expect.isTrue (Double.IsFinite own.Lower && own.Upper = infinity) $"{own}"
            }

            test "a mixture of two lines is found, and no line through two rows is missed" {
                let random = Random 3
                let z = Array.init 120 (fun _ -> 3.0 * Samples.gaussian random)

                let x =
                    z
                    |> Array.mapi (fun i z ->
                        (if i % 2 = 0 then 4.0 * z else 2.0 - 3.0 * z)
                        + StudentT.Sample(random, 0.0, 1.0, 5.0))

                let regression = Regression.create [ "z" ] [] (normalRows x [ "z", z ])
                let fit = Regression.fit regression

                let density (t: float[]) i =
                    Normal.PDF(t[0] + t[1] * z[i], 1.0, x[i])

                let marginals =
                    Array.init x.Length (fun i -> Measure.expect (fun t -> density t i) fit.Npmle.Prior)

                let height line =
                    marginals
                    |> Array.mapi (fun i marginal -> density line i / marginal)
                    |> Array.average

                let through i j =
                    (x[j] - x[i]) / (z[j] - z[i]) |> fun slope -> [| x[i] - slope * z[i]; slope |]

                close 1e-11 (Array.sumBy log marginals) fit.Npmle.LogLikelihood "log-likelihood"

                atMost
                    (1.0 + 1e-6)
                    (Seq.max (
                        seq {
                            for i in 0..119 do
                                for j in 0 .. i - 1 -> height (through i j)
                        }
                    ))
                    "D"

                near
                    0.1
                    0.5
                    (Measure.expect (fun t -> if abs (t[1] - 4.0) < 0.5 then 1.0 else 0.0) fit.Npmle.Prior)
                    "the first line's mass"

                atMost
                    1.5
                    (Array.map2
                        (fun a b -> pown (a - b) 2)
                        x
                        (Array.ofSeq ((Fit.table fit regression.Data).Item "x_fitted"))
                     |> Array.average)
                    "squared residual"
            }

            test "normal groups that determine their line get a bound" {
                let data, groups = (snd families.Head) 80 4

                let fit =
                    Regression.create [ "u" ] [ "arm" ] data
                    |> Regression.groupedBy groups
                    |> Regression.fitWith NpmleOptions.defaults None 0

                Expect.isTrue (fit.Npmle.Converged && fit.Npmle.Gap.IsBound) $"{fit}"
                near 0.15 0.5 (Measure.mean fit.Npmle.Prior).[1] "the mean slope"
            }

            test "a saved regression gives the same likelihood, and threads change nothing" {
                let data, groups = (snd families[2]) 300 5
                let regression = withFixed [ "arm"; "u" ] (data, groups)
                let fit = Regression.fit regression
                use file = new IO.MemoryStream()
                FitFile.write file fit
                file.Position <- 0L
                let loaded = FitFile.read file :?> RegressionFit
                Expect.equal (string loaded) (string fit) "the fit"

                close
                    1e-11
                    fit.Npmle.LogLikelihood
                    (Likelihood.logLikelihood (Regression.under loaded regression) loaded.Npmle.Prior)
                    "log-likelihood"

                let single =
                    Dataset(Likelihood.withThreads 1 data.Likelihood, data.Covariates, None)

                Expect.equal
                    (Regression.fit (withFixed [ "arm"; "u" ] (single, groups))).Npmle.LogLikelihood
                    fit.Npmle.LogLikelihood
                    "on one thread"
            }

            test "a fit refuses rows of another family" {
                let counts = [| 1.0; 4.0; 2.0; 9.0; 7.0 |]
                let regression = Dataset.create >> Regression.create [] []
                let fit = Regression.fit (regression (Likelihood.poisson counts (Same 10.0)))
                let shares = regression (Likelihood.binomial counts (Same 10.0))
                rejects "Its rows are binomial" (fun () -> Regression.under fit shares)
                rejects "normal, Poisson or binomial" (fun () -> regression (Likelihood.ofMatrix [ [ 1.0 ] ]))
            }

            test "constant and collinear columns are refused by name" {
                let a, b = [| 1.0; 2.0; 4.0; 7.0; 3.0 |], [| 0.0; 1.0; 0.0; 1.0; 5.0 |]

                let data =
                    normalRows
                        b
                        [
                            "a", a
                            "b", b
                            "c", Array.map (fun a -> 3.0 - 2.0 * a) a
                            "k", [| 2.0; 2.0; 2.0; nan; 2.0 |]
                        ]

                rejects "'c' is collinear with 'a';" (fun () ->
                    Regression.fit (Regression.create [ "a" ] [ "b"; "c" ] data))

                rejects "'k' is constant" (fun () -> Regression.fit (Regression.create [] [ "k" ] data))
                rejects "no covariate 'd'" (fun () -> Regression.create [ "d" ] [] data)
            }

            test "those who never have an event get an atom far out, which the model reports" {
                let random = Random 6

                let times =
                    Array.init 3000 (fun i ->
                        if i % 4 = 0 then
                            infinity
                        else
                            Weibull.Sample(random, 1.5, 1.0))

                let likelihood =
                    Likelihood.weibull
                        (Array.map (min 20.0) times)
                        (Same 1.5)
                        (Each(times |> Array.map (fun time -> if time < 20.0 then 1.0 else 0.0)))

                near 1e-4 0.25 (Npmle.fit likelihood).FarMass "far mass"
            }

            test "shared frailties pool to one row for each group, and shrink covers them" {
                let random = Random 7
                let truth = Array.init 1500 (fun _ -> exp (0.7 * Samples.gaussian random))
                let times = Array.init 4500 (fun i -> Weibull.Sample(random, 2.0, truth[i % 1500]))

                let x, events =
                    Array.map (min 1.5) times, times |> Array.map (fun time -> if time < 1.5 then 1.0 else 0.0)

                let rows = Likelihood.weibull x (Same 2.0) (Each events)

                let groups =
                    Groups.likelihood (Groups.ofLabels (Array.init 4500 (fun i -> string (i % 1500)))) rows

                let one = Measure.uniform [ [| 1.3 |] ]
                close 1e-12 (Likelihood.logLikelihood rows one) (Likelihood.logLikelihood groups one) "under one atom"
                let data = Dataset.create groups

                Seq.zip truth (Shrink.posteriors (Shrink.fit data) data)
                |> Seq.averageBy (fun (theta, row) ->
                    if row.Quantile(0, 0.025) <= theta && theta <= row.Quantile(0, 0.975) then
                        1.0
                    else
                        0.0)
                |> fun coverage -> near 0.02 0.95 coverage "coverage"
            }

            test "a group keeps an exact value, and rows without a label stay out" {
                let rows =
                    Likelihood.normal [| 1.0; 5.0; 3.0; 9.0; nan; 4.0 |] (Each [| 1.0; 0.0; 1.0; 1.0; 1.0; 1.0 |])

                let groups =
                    Groups.likelihood (Groups.ofLabels [ "a"; "b"; "a"; null; "a"; "b" ]) rows

                let fit = Npmle.fit groups

                allClose
                    1e-9
                    [ 2.0; 5.0; 2.0 ]
                    (EmpiricalBayes.posteriors fit.Prior groups |> Seq.map (fun row -> row.Mean 0))
                    "means"

                near 1e-12 (2.0 * Normal.PDFLn(0.0, 1.0, 1.0)) fit.LogLikelihood "log-likelihood"
            }

            for family in ModelSamples.all do
                let sample = family 150 8

                test $"{sample.Name} converge, with no higher peak in sight" {
                    let fit = Npmle.fit sample.Likelihood
                    Expect.isTrue fit.Converged $"{fit}"
                    close 1e-10 (Samples.logLikelihood sample fit.Prior) fit.LogLikelihood "log-likelihood"
                    atMost 1e-6 (Samples.searchedGap sample sample.Region fit.Prior) "gap found"
                }
        ]
