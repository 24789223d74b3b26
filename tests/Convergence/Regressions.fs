/// Mixtures of regressions, against the truth and against their own definitions.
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
            test "a word in either letter case is one category" {
                let coefficients (labels: string list) =
                    normalRows [| 0.1; 2.2; -0.3; 1.9; 0.4; 2.0 |] []
                    |> Dataset.withCategorical "arm" labels
                    |> Regression.create [] [ "arm" ]
                    |> Regression.fit
                    |> fun fit -> [| for own in fit.Coefficients -> own.Estimate |]

                allClose
                    1e-9
                    (coefficients [ "control"; "drug"; "control"; "drug"; "control"; "drug" ])
                    (coefficients [ "control"; "Drug"; "Control"; "drug"; "CONTROL"; "drug" ])
                    "the coefficient"
            }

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

            test "years and their squares have the interval of years from 0" {
                let interval (origin: float) =
                    let random, years = Random 9, Array.init 150 (fun i -> float (i % 10))

                    let counts =
                        years
                        |> Array.mapi (fun i year ->
                            float (Poisson.Sample(random, float (3 + i / 30) * exp (0.03 * year))))

                    let own =
                        (Dataset.create (Likelihood.poisson counts (Same 1.0))
                         |> Dataset.withNumeric "year" (years |> Array.map ((+) origin))
                         |> Dataset.withNumeric "square" (years |> Array.map (fun year -> pown (year + origin) 2)),
                         Groups.ofLabels (Seq.init 150 (fun i -> i / 10)))
                        |> withFixed [ "year"; "square" ]
                        |> Regression.fit
                        |> _.Coefficients[1]

                    [ own.Lower; own.Upper ]

                allClose 1e-5 (interval 0.0) (interval 2000.0) "the ends"
                between 0.001 0.03 (List.last (interval 2000.0)) "the upper end"
            }

            test "single Bernoulli trials give a coefficient no interval" {
                let u = Array.init 60 (fun i -> float (i % 7))

                let fit =
                    Dataset.create (
                        Likelihood.binomial
                            (Array.init 60 (fun i -> if i % 3 = 0 || u[i] > 4.0 then 1.0 else 0.0))
                            (Same 1.0)
                    )
                    |> Dataset.withNumeric "u" u
                    |> Regression.create [] [ "u" ]
                    |> Regression.fit

                Expect.isTrue (Double.IsNaN fit.Coefficients[0].Lower) $"{fit}"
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
        ]
