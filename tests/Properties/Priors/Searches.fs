/// The parts that fit a prior: mixture weights, folds, EM and the evidence for a trend.
module Iklpd.Tests.PriorSearches

open System
open Expecto
open Iklpd

let private context =
    FitContext(None, 0, 2, FitMonitor(Threading.CancellationToken.None, ignore))

/// One shard that counts its sums over the rows. A gradient takes one, and a Hessian another.
type private Counting() =
    inherit Kernels.Shards()
    member val Passes = 0 with get, set

    override _.Gather(own) = own

    override this.AddUp(own) =
        this.Passes <- this.Passes + 1
        own

let private columns count =
    Measure.uniform [ for j in 0 .. count - 1 -> [| float j |] ]

let private cases =
    [
        test "the weights of given priors are those of the NPMLE on their matrix" {
            let data, parts =
                (Samples.normal 1 200 3).Likelihood, [ for mean in [ -2.0; 0.0; 1.0; 3.0 ] -> Prior.normal mean 0.5 ]

            let matrix =
                Array.transpose
                    [
                        for part in parts ->
                            [| for row in Prior.posteriors part (Dataset.create data) -> row.LogMarginal |]
                    ]

            let unweighted = Dataset.create (Likelihood.withWeights (Array.create 200 1.0) data)

            let fit =
                Shrink.fitWith (ShrinkOptions.defaults |> ShrinkOptions.prior (PriorClass.mixtures parts)) unweighted

            Expect.isTrue fit.Converged "converged"

            near
                2e-3
                (Npmle.fit (Likelihood.ofLogMatrix matrix)).LogLikelihood
                (Shrink.posteriors fit unweighted |> Seq.sumBy _.LogMarginal)
                "the log-likelihood"
        }

        test "pseudo-counts are a functional, whose minimum beside certain rows is the Dirichlet's mode" {
            let counts = Functional.pseudoCounts [| 0.5; 0.0; 2.0 |]
            Expect.isNone (Check.functional 1 (columns 3) counts) "the laws"
            close 1e-14 (2.5 * log 3.0) (Functional.value counts (columns 3)) "the value"

            let rows =
                Likelihood.ofMatrix [| [| 1.0; 0.0; 0.0 |]; [| 0.0; 1.0; 0.0 |]; [| 0.0; 1.0; 0.0 |] |]

            let result =
                Run.iterates
                    (Step.exact (3.0 * Functional.npmle rows + counts))
                    (Schedule.geometric 1.0 10.0)
                    (columns 3)
                |> Run.until (Stop.gapBelow 1e-10 ||| Stop.afterSteps 20)

            allClose 1e-8 [ 1.5 / 5.5; 2.0 / 5.5; 2.0 / 5.5 ] result.Measure.Weights "the weights"
            rejects "2 atoms" (fun () -> Functional.value counts (columns 2))
            rejects "negative" (fun () -> Functional.pseudoCounts [| -1.0 |])
        }

        test "a dictionary's weights minimise npmle + pseudoCounts, in few passes" {
            let random = Random 1
            let x = Array.init 500 (fun _ -> 2.0 * Samples.gaussian random)

            let logs =
                x
                |> Array.map (fun x -> Array.init 25 (fun j -> -0.5 * pown (x - 0.5 * float (j - 12)) 2))

            let counts, shards = Array.create 25 0.08, Counting()
            let matrix = ComponentMatrix(context, 500, 25, Array.get logs)
            let found = MixtureWeights.fit context shards matrix counts (Array.create 500 1.0)

            let penalised =
                500.0 * Functional.npmle (Likelihood.ofLogMatrix logs)
                + Functional.pseudoCounts counts

            let best =
                Run.iterates (Step.exact penalised) (Schedule.geometric 1.0 10.0) (columns 25)
                |> Run.until (Stop.gapBelow 1e-7 ||| Stop.afterSteps 20)

            let ours = Measure.create (points (columns 25)) found.Weights
            near 1e-3 best.Last.Report.Value (Functional.value penalised ours) "the penalised loss"
            atMost 27.0 (float shards.Passes) "the passes"
        }

        property 20 "the folds share out each row's weight, and the rest is what a fold leaves" (fun seed ->
            let random = Random(seed: int)

            let weights =
                Array.init 40 (fun i -> if i = 0 then 0.0 else exp (3.0 * Samples.gaussian random))

            let folds = HeldOut.split random weights
            allClose 1e-12 weights (Array.transpose folds |> Array.map Array.sum) "the sums"

            for fold in folds do
                atMost 0.0 -(Array.min fold) "a negative weight"
                allClose 1e-11 weights (Array.map2 (+) fold (HeldOut.rest weights fold)) "a fold and the rest")

        test "the simplest candidate within a standard error of the best is chosen" {
            // Beside the best, "noisy" loses 20 ± 30 and "poor" loses 20 ± 0.
            let scores =
                [
                    "poor", (fun _ -> -0.2)
                    "noisy", (fun i -> -0.2 + float (6 * (i % 2) - 3))
                    "best", (fun _ -> 0.0)
                ]

            let (chosen, _), comparison =
                scores
                |> HeldOut.choose 1.0 [| Array.create 100 1.0 |] (fun (name, score) -> name, [| Array.init 100 score |])

            Expect.equal chosen "noisy" "the choice"

            allClose
                1e-9
                [ 20.0; 0.0; 20.0; 30.0; 0.0; 0.0 ]
                [
                    for own in comparison do
                        yield! [ own.Shortfall; own.StandardError ]
                ]
                "the comparison"
        }

        property 10 "the E step's kernel gives the marginals of the plain update" (fun seed ->
            for sample, residual in [ Samples.normal 3 150 seed, 0.2; Samples.correlated 3 150 seed, 0.0 ] do
                let random, reader = Random seed, sample.Likelihood.Rows.Reader

                let made =
                    JointRows.create
                        (Dataset.create sample.Likelihood)
                        (Array.init 3 (UnivariateRows.create (Dataset.create sample.Likelihood)))
                        (Array.create 3 Trend.none)

                let rows =
                    { made with
                        Origin = Array.zeroCreate 3
                        Units = Array.create 3 1.0
                    }

                let t, logs =
                    Array.init 3 (fun _ -> Array.init 3 (fun _ -> Samples.gaussian random)), Array.create 150 -1e6

                (JointRows.tiled context rows (Subset.ofWeights reader.Weights))
                    .Pass([| t |], [| 0.0 |], Array.create 3 residual, logs, true)
                |> ignore

                let gaussian: Gaussian =
                    {
                        Mean = t[0]
                        Loadings = t[1..]
                        Residual = Array.create 3 (sqrt residual)
                    }

                allClose
                    1e-9
                    [ for row in rows.Rows -> GaussianUpdate([| gaussian |]).Logs(row, [||])[0] ]
                    logs
                    "the log marginals")

        property 4 "no step of EM lowers the log-likelihood" (fun seed ->
            for sample in [ Samples.normal 3 300 seed; Samples.correlated 3 300 seed ] do
                let margins =
                    Array.init 3 (UnivariateRows.create (Dataset.create sample.Likelihood))

                let rows =
                    JointRows.create (Dataset.create sample.Likelihood) margins (Array.create 3 Trend.none)

                let background, all =
                    Patterns.background true None 300.0 margins, Subset.ofWeights rows.Weights

                let set = FactorEm.rowSet context rows background all

                let shape: FactorShape =
                    {
                        Count = 2
                        Rank = 1
                        IsCentred = false
                    }

                let start =
                    FactorStart.components
                        (FactorStart.projection rows 3 (Random 1) all)
                        (Array.zeroCreate 3)
                        (Random 2)
                        shape
                    |> FactorStart.mixture rows.Layout 1

                let step mixture _ =
                    fst (FactorEm.fit context rows.Layout background.Counts (0.0, 1) shape set mixture)

                let values =
                    List.scan step start [ 1..15 ]
                    |> List.map (FactorEm.logDensities set >> Vec.dot rows.Weights)

                atMost (List.last values) (values.Head + 1.0) "the least gain"

                // EM climbs the likelihood times a weak prior, which may cost the likelihood this much.
                for before, after in List.pairwise values do
                    atMost after (before - 0.05) "the value before a step")

        property 3 "the E step's sums are the same whether a tile's rows share a Gaussian or not" (fun seed ->
            let random, centres =
                Random seed, [| for j in 0.0 .. 4.0 -> [| 30.0 * j; -20.0 * j |] |]

            let rows =
                Array.init 1320 (fun i ->
                    Array.append
                        (centres[i / 264] |> Array.map (fun own -> own + Samples.gaussian random))
                        [| 1.0; 2.0; 1.0 |])

            let sums (ordered: float[][]) =
                Kernels
                    .FactorRows(Kernels.FactorLayout(2, true), ordered, 2)
                    .Pass(
                        [| for own in centres -> [| own; [| 0.5; 0.3 |] |] |],
                        Array.zeroCreate 5,
                        [| 0.1; 0.1 |],
                        Array.create 1320 -1e6,
                        true
                    )

            for whole, gathered in Array.zip (sums rows) (sums (Array.randomShuffleWith random rows)) do
                near 1e-6 264.0 (gathered.Moment(0, 0)) "the rows of a Gaussian"

                allClose
                    1e-9
                    (Array.append whole.First whole.Second)
                    (Array.append gathered.First gathered.Second)
                    "the sums")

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
let tests = testList "Fitting priors" cases
