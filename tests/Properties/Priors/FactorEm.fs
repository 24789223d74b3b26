/// EM for Gaussians of low rank.
module Iklpd.Tests.PriorFactorEm

open System
open Expecto
open Iklpd
open Iklpd.Tests.Contexts

let private cases =
    [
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
                    [
                        for row in rows.Rows -> GaussianUpdate([| gaussian |]).Logs(row, [| 0.0 |])[0]
                    ]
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
    ]

[<Tests>]
let tests = testList "EM for factors" cases
