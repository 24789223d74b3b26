/// Every family's fit, beside the NPMLE and after a round trip through its file.
module Iklpd.Tests.SavedPriors

open System.IO
open Expecto
open Iklpd

let private cases =
    [
        for make in Samples.all do
            let sample = make 80 1

            test $"auto fits {sample.Name} rows nearly as well as the NPMLE, and its file gives the same answers" {
                let likelihood = Likelihood.withWeights (Array.create 80 1.0) sample.Likelihood
                let data = Dataset.create likelihood
                let fit, best = Shrink.fit data, Npmle.fit likelihood

                let figures fit =
                    [|
                        for row in Shrink.posteriors fit data -> row.LogMarginal, row.Mean 0, row.Interval(0, 0.9)
                    |]

                let total = figures fit |> Array.sumBy (fun (logMarginal, _, _) -> logMarginal)
                Expect.isTrue fit.Converged "converged"
                // A trend may beat the NPMLE. Otherwise the NPMLE gains about its allowance, by fitting noise.
                atMost
                    total
                    (best.LogLikelihood
                     - 12.0
                     - float (best.Prior.Count * (best.Prior.Dimension + 1) - 1))
                    "the least log-likelihood"

                use file = new MemoryStream()
                FitFile.write file fit

                Expect.equal (figures (FitFile.read (new MemoryStream(file.ToArray())))) (figures fit) "after loading"
            }
    ]

[<Tests>]
let tests = testList "Saved priors" cases
