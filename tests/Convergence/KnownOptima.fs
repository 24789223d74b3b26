/// Public data whose optima were computed independently. docs/npmle.md credits the sources.
module Iklpd.Tests.KnownOptima

open Expecto
open Iklpd

let private reaches name optimum atoms likelihood =
    test name {
        let fit = Npmle.fit (likelihood (Samples.publicData $"mixtures/{name}.csv"))
        Expect.isTrue (fit.Converged && fit.Gap.IsBound) "converged with a bound"
        atMost 1e-6 fit.Gap.Value "gap"
        near 2e-6 optimum fit.LogLikelihood "log-likelihood"
        atoms |> Option.iter (fun count -> Expect.equal fit.Prior.Count count "atoms")
    }

let private twoMoons column =
    Likelihood.multivariateNormal [ column "x1", Same 1.0; column "x2", Same 1.0 ]

[<Tests>]
let tests =
    testList
        "known optima"
        [
            reaches "tacks" -640.275681 (Some 3) (fun c -> Likelihood.binomial (c "x") (Each(c "k")))
            reaches "surg" -1941.341927 None (fun c -> Likelihood.binomial (c "s") (Each(c "n")))
            reaches "thai" -1553.810177 (Some 4) (fun c ->
                Likelihood.poisson (c "x") (Same 1.0) |> Likelihood.withWeights (c "freq"))
            reaches "norberg" -140.290960 None (fun c -> Likelihood.poisson (c "Death") (Each(c "Exposure")))
            reaches "galaxies" -765.778294 None (fun c -> Likelihood.normal (c "velocity") (Same 1000.0))
            reaches "woba" 994.286715 (Some 5) (fun c -> Likelihood.normal (c "x") (Each(c "s")))
            reaches "prostate" -9286.000047 (Some 4) (fun c -> Likelihood.normal (c "Z") (Same 1.0))
            reaches "two_moons" -18520.085544 (Some 12) twoMoons

            reaches "apogee" 86633.916692 (Some 74) (fun c ->
                Likelihood.multivariateNormal [ c "mg_fe", Each(c "se_mg_fe"); c "si_fe", Each(c "se_si_fe") ])

            test "exact steps on a grid lose what they lose in NumPy" {
                let likelihood = twoMoons (Samples.publicData "mixtures/two_moons.csv")

                let excess =
                    Measure.uniform (Domain.grid 61 (Domain.box [ -6.0, 6.0; -6.0, 6.0 ]))
                    |> Measure.tilt (fun t -> -(t[0] * t[0] + t[1] * t[1]) / 8.0)
                    |> Run.iterates (Step.exact (Functional.npmle likelihood)) (Schedule.geometric 5.0 1.15)
                    |> Seq.map (fun iterate -> iterate.Report.Value - 18520.085544 / 5000.0)
                    |> Seq.take 5
                    |> Array.ofSeq

                for k, expected in [ 1, 6.7e-2; 2, 2.6e-2; 5, 6.7e-3 ] do
                    near (0.02 * expected) expected excess[k - 1] $"excess loss at step {k}"
            }
        ]
