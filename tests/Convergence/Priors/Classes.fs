/// Classes of priors as open values: your own, their comparison, and their laws.
module Iklpd.Tests.PriorClasses

open System
open Expecto
open Iklpd
open Iklpd.Tests.ShrinkTables

let private sparse =
    lazy ofUnitErrors (noisy 1 (Array.init 300 (fun i -> if i % 3 = 0 then 4.0 else 0.0)))

/// A user's class that does just what a built-in one does.
let private copyOf (priors: PriorClass) =
    PriorClass.custom $"copy of {priors}" (fun context data -> PriorClass.fit context data priors)

let private constant name prior =
    PriorClass.custom name (fun _ _ -> prior)

let private brokenLaw (fit: FitContext -> Dataset -> Prior) =
    (Check.priorClass 1 sparse.Value (PriorClass.custom "broken" fit)).Value.Law

let private normalFit context data =
    PriorClass.fit context data PriorClass.normal

let private builtIn =
    [
        PriorClass.auto
        PriorClass.normal
        PriorClass.smooth
        PriorClass.unimodal Unimodal.Normal
        PriorClass.unimodal Unimodal.HalfUniform
        PriorClass.independent
        PriorClass.npmle
    ]

let private cases =
    [
        for sample in [ Samples.normal 1 120 1; Samples.normal 2 120 2; Samples.poisson 60 3 ] do
            test $"the built-in classes obey the laws on {sample.Name} rows" {
                for priors in builtIn do
                    Expect.isNone (Check.priorClass 1 (Dataset.create sample.Likelihood) priors) (string priors)
            }

        test "auto obeys the laws for correlated errors, a family with no continuous prior and a matrix" {
            let matrix =
                Likelihood.ofMatrix [| for i in 0..89 -> [| 1.0 + float (i % 3); 2.0; float (i % 5) |] |]

            for likelihood in
                [
                    (Samples.correlated 2 100 1).Likelihood
                    (Samples.locationScale 1 60 1).Likelihood
                    matrix
                ] do
                Expect.isNone (Check.priorClass 1 (Dataset.create likelihood) PriorClass.auto) (string likelihood)
        }

        test "each law fails for a class that breaks it" {
            let calls = ref 0.0

            let wandering _ _ =
                calls.Value <- calls.Value + 1.0
                Prior.normal 0.0 calls.Value

            let unweighted context data =
                normalFit context (ofUnitErrors (Dataset.estimates 0 data))

            let deaf (context: FitContext) _ =
                Prior.mix
                    [
                        1.0, Prior.normal 0.0 3.0
                        1.0, Prior.point [| defaultArg context.Null 0.0 |]
                    ]

            for words, fit in
                [
                    "2 dimensions", (fun _ _ -> Prior.point [| 0.0; 0.0 |])
                    "same seed", wandering
                    "copies", unweighted
                    "with a null at", (fun _ _ -> Prior.normal 0.0 3.0)
                    "cancelled", deaf
                ] do
                Expect.stringContains (brokenLaw fit) words "the law"

            let counts = Dataset.create (Likelihood.poisson [| 0.0; 2.0 |] (Same 1.0))
            let found = Check.priorClass 1 counts (constant "zero" (Prior.point [| 0.0 |]))
            Expect.equal found.Value.Left -infinity "a count of 2 at a rate of 0"
        }

        test "your own class and a built-in one are scored alike" {
            for sample, priors in
                [
                    Samples.normal 1 200 1, PriorClass.auto
                    Samples.poisson 80 1, PriorClass.normal
                    Samples.correlated 2 100 1, PriorClass.normal
                ] do
                let data = Dataset.create sample.Likelihood
                let fit = fitted (PriorClass.bestOf [ copyOf priors; priors ]) data
                allClose 1e-9 [ 0.0; 0.0 ] [ for own in fit.Candidates -> own.Shortfall ] "the shortfalls"
                Expect.equal fit.Name $"copy of {priors}" "the first of equals"
        }

        test "the shortfall between two known priors is the difference of their log-likelihoods" {
            let narrow, wide = Prior.normal 0.0 0.5, Prior.normal 1.0 2.0

            let logLikelihood prior =
                Prior.posteriors prior sparse.Value |> Seq.sumBy _.LogMarginal

            let fit =
                fitted (PriorClass.bestOf [ constant "narrow" narrow; constant "wide" wide ]) sparse.Value

            close 1e-9 (logLikelihood wide - logLikelihood narrow) fit.Candidates[0].Shortfall "the shortfall"
            Expect.equal [ for own in fit.Candidates -> own.IsChosen ] [ false; true ] "the choice"
        }

        test "a class that does not suit the rows is skipped, or refused with its cause" {
            let pairs =
                PriorClass.smooth
                |> PriorClass.suiting "it needs pairs" (fun data -> data.Likelihood.Domain.Dimension = 2)

            let rates = PriorClass.mixtures [ Prior.point [| 1.0; 1.0 |] ]

            Expect.equal
                (fitted (PriorClass.bestOf [ pairs; rates; PriorClass.normal ]) sparse.Value).Name
                "normal"
                "the prior"

            rejects "it needs pairs" (fun () -> fitted pairs sparse.Value)
            rejects "it needs pairs" (fun () -> fitted (PriorClass.bestOf [ rates; pairs ]) sparse.Value)

            rejects "covariates" (fun () ->
                fitted PriorClass.npmle (Dataset.withNumeric "z" [| 1.0 .. 300.0 |] sparse.Value))

            rejects "none" (fun () -> PriorClass.bestOf [])

            rejects "'mine' gave a prior that does not suit the rows: it has mass outside" (fun () ->
                fitted (constant "mine" (Prior.normal 0.0 1.0)) (Dataset.create (Samples.poisson 9 1).Likelihood))
        }

        test "your own class sees the usable rows with their weights, the null and the seed" {
            let data =
                Likelihood.normal [| 1.0; nan; 3.0; 4.0 |] (Each [| 0.5; 1.0; 1.0; 2.0 |])
                |> Likelihood.withWeights [| 2.0; 1.0; 0.0; 3.0 |]
                |> Dataset.create

            let seen = ResizeArray<float>()

            let spy =
                PriorClass.custom "spy" (fun context rows ->
                    seen.AddRange(
                        Array.concat [ Dataset.estimates 0 rows; Dataset.errors 0 rows; Dataset.weights rows ]
                    )

                    seen.AddRange [ context.Null.Value; float context.Seed ]
                    Prior.normal 0.0 1.0)

            Shrink.fitWith (ShrinkOptions.defaults |> ShrinkOptions.prior spy |> ShrinkOptions.seed 7) data
            |> ignore

            allClose 1e-12 [ 1.0; 4.0; 0.5; 2.0; 2.0; 3.0; 0.0; 7.0 ] seen "what it saw"
        }

        test "in a cluster, every process gives your own class the rows of all, and makes the choice of one process" {
            let x = Dataset.estimates 0 sparse.Value

            let priors =
                copyOf PriorClass.normal
                |> PriorClass.suiting "it needs 200 rows" (fun data -> data.Likelihood.RowCount >= 200)

            let shortfalls data =
                [
                    for own in (fitted (PriorClass.bestOf [ priors; PriorClass.auto ]) data).Candidates -> own.Shortfall
                ]

            let ofRows rows =
                Likelihood.normal (Array.map (Array.get x) rows) (Same 1.0)

            let found =
                Clusters.run 3 (fun cluster ->
                    let own = Clusters.cut [ 0; 100 ] cluster [| 0..299 |]
                    shortfalls (Dataset.create (Clusters.likelihoodOf cluster own ofRows)))

            Expect.hasLength found[0] 2 "the candidates"
            Expect.allEqual found (shortfalls sparse.Value) "the shortfalls"
        }

        test "the share done moves in small steps through most of the way" {
            for priors, data in
                [
                    PriorClass.bestOf [ PriorClass.normal; PriorClass.smooth ], sparse.Value
                    PriorClass.auto, Dataset.create (Samples.normal 3 200 1).Likelihood
                ] do
                let shares = ResizeArray [ 0.0 ]

                let monitor =
                    FitMonitor(Threading.CancellationToken.None, fun progress -> shares.Add progress.Share)

                PriorClass.fit (FitContext(Some 0.0, 0, 1, monitor)) data priors |> ignore
                between 0.75 0.99 (Seq.last shares) "the last share"
                atMost 0.35 (Seq.pairwise shares |> Seq.map (fun (a, b) -> b - a) |> Seq.max) "the largest step"
        }
    ]

[<Tests>]
let tests = testList "Classes of priors" cases
