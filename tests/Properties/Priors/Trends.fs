/// A trend's derivatives and its evidence.
module Iklpd.Tests.PriorTrends

open System
open Expecto
open Iklpd
open Iklpd.Tests.Contexts

let private cases =
    [
        property 3 "a trend's gradient and information are those of its rows' differences" (fun seed ->
            let random, n = Random seed, 60

            let data =
                Dataset.create (Samples.normal 1 n seed).Likelihood
                |> Dataset.withNumeric "u" [ for i in 1..n -> if i % 9 = 0 then nan else random.NextDouble() ]
                |> Dataset.withCategorical "g" [ for i in 1..n -> [| "a"; "b"; "c"; "" |][i % 4] ]

            let rows = UnivariateRows.create data 0
            let design = TrendDesign.create data.Covariates rows.Used None

            let shape =
                UnivariatePrior.ofComponents Link.identity [| Component.normal 1.0 0.0 1.0 |]

            let modelOf weights =
                TrendModel(context, rows, { rows.Used with Weights = weights }, design, shape)

            let at = Array.init (3 * design.Width) (fun _ -> 0.05 * Samples.gaussian random)

            let chosen =
                TrendSearch.intercepts design [ Aspect.Scale ]
                @ List.rev (TrendSearch.candidates design [ Aspect.Centre; Aspect.Scale ] 1e3)
                |> TrendSearch.chosenOf

            let slopes =
                Array.init n (fun i ->
                    let own = modelOf (Vec.axis n i)

                    let value c step =
                        fst (own.At(Vec.addScaled at step (Vec.axis at.Length c)))

                    chosen |> Array.map (fun c -> (value c 1e-5 - value c -1e-5) / 2e-5))
                |> Array.transpose

            let model, weights = modelOf rows.Used.Weights, rows.Used.Weights
            let gradient, information = model.Information(snd (model.At at), chosen)
            allClose 1e-2 (Array.map (Vec.dot weights) slopes) gradient "the gradient"

            allClose
                1e-2
                (Vec.lowerTriangle chosen.Length (fun a b -> Vec.dot (Vec.times weights slopes[a]) slopes[b]))
                information
                "the information")

        test "the evidence for a shift of the centre is that of the conjugate normal model" {
            // x_i ~ N(shift, 1 + 1), and the shift has a normal prior. Laplace's method is then exact, but for taking
            // the information from the scores, which these rows of ±√2 about their mean make exact too.
            let n, mean = 200.0, 0.3
            let x = Array.init 200 (fun i -> mean + sqrt 2.0 * float (2 * (i % 2) - 1))
            let rows = UnivariateRows.create (Dataset.create (Likelihood.normal x (Same 1.0))) 0
            let design = TrendDesign.create [] rows.Used None

            let shape =
                UnivariatePrior.ofComponents Link.identity [| Component.normal 1.0 0.0 1.0 |]

            let model, blocks =
                TrendModel(context, rows, rows.Used, design, shape), TrendSearch.intercepts design [ Aspect.Centre ]

            let state = TrendSearch.fit model blocks (Array.zeroCreate model.Count)
            let variance = blocks.Head.Variance * rows.Spread * rows.Spread

            let logBayesFactor =
                -0.5 * log (1.0 + n * variance / 2.0)
                + 0.5 * mean * mean * (n / 2.0 - 1.0 / (variance + 2.0 / n))

            near
                0.03
                logBayesFactor
                (state.Evidence - fst (model.At(Array.zeroCreate model.Count)))
                "the log Bayes factor"
        }
    ]

[<Tests>]
let tests = testList "Fitting trends" cases
