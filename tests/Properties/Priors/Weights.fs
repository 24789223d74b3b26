/// The weights of a dictionary of fixed components.
module Iklpd.Tests.PriorWeights

open System
open Expecto
open Iklpd
open Iklpd.Tests.Contexts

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

        test "a fold that holds out the only rows of some components is scored as by a fit without it" {
            let random = Random 2
            let x = Array.init 600 (fun _ -> tan (3.13 * (random.NextDouble() - 0.5)))
            let centres = x |> Array.map round |> Array.distinct

            let logs (i: int) =
                Array.append (centres |> Array.map (fun centre -> -0.5 * pown (x[i] - centre) 2)) [| -7.0 |]

            let matrix, ones =
                ComponentMatrix(context, 600, centres.Length + 1, logs), Array.create 600 1.0

            let fit =
                MixtureWeights.fit context Kernels.Shards.Alone matrix (Array.create matrix.Count 0.01)

            for k in 0..4 do
                let fold = Array.init 600 (fun i -> if i % 5 = k then 1.0 else 0.0)

                near
                    2.0
                    (Vec.dot fold (fit (Vec.minus ones fold)).LogDensities.Value)
                    (Vec.dot fold ((fit ones).HeldOut fold))
                    "the score"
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
    ]

[<Tests>]
let tests = testList "Weights of components" cases
