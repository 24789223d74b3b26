/// Rows that are split among shards, each on a thread of its own with a solver of its own, as the ranks of MPI would
/// be.
module Iklpd.Tests.ShardedFits

open System
open Expecto
open Iklpd
open Iklpd.Kernels

/// The fit that each shard gets, from the shard of each row.
let private fitsOf options count (shardOf: int -> int) (likelihood: Likelihood) =
    Clusters.run count (fun cluster ->
        let own =
            Array.init likelihood.RowCount id |> Array.filter (shardOf >> (=) cluster.Rank)

        Npmle.fitWith options (Clusters.likelihoodOf cluster own (Clusters.pickRows likelihood)))

let private agrees options count shardOf (likelihood: Likelihood) =
    let whole, fits =
        Npmle.fitWith options likelihood, fitsOf options count shardOf likelihood

    let bits (fit: NpmleFit) =
        points fit.Prior, List.ofSeq fit.Prior.Weights, fit.LogLikelihood, fit.Gap

    Expect.all fits (fun fit -> bits fit = bits fits[0]) "every shard has the same fit, to the last bit"
    Expect.equal (fits[0].Converged, fits[0].Gap.IsBound) (true, whole.Gap.IsBound) $"{fits[0]}"
    close 1e-9 whole.LogLikelihood fits[0].LogLikelihood "log-likelihood"
    close 1e-12 (Likelihood.logLikelihood likelihood fits[0].Prior) fits[0].LogLikelihood "that of all rows"
    whole.Prior, fits[0].Prior

/// Three shards of unequal size, and a fourth with no rows.
let private unevenly row = [| 0; 1; 1; 3; 1; 3 |][row % 6]

/// Rows in the order of a size that spans four orders of magnitude, and sets their precision. The first two are
/// missing.
let private unlike: (string * (int[] -> Likelihood)) list =
    let random = Random 5
    let sizes = Array.init 60 (fun i -> floor (2.0 * 1e4 ** (float i / 60.0)))

    let shares =
        sizes
        |> Array.map (fun size ->
            (0.2 + 0.3 * float (random.Next 2))
            * exp (0.3 * Samples.gaussian random / sqrt size))

    let ofRows (value: float -> float -> float) (rows: int[]) =
        rows |> Array.map (fun i -> if i < 2 then nan else value sizes[i] shares[i])

    let x, count, size =
        ofRows (fun _ share -> share),
        ofRows (fun size share -> ceil (size * share)),
        ofRows (fun size _ -> size) >> Each

    let variance = ofRows (fun size _ -> 0.1 / size)
    let error = variance >> Array.map sqrt >> Each
    let later = Array.map (fun i -> if i < 30 then 0 else i)

    [
        "normal", fun rows -> Likelihood.multivariateNormal [ x rows, error rows; x (later rows), error rows ]
        "correlated",
        fun rows ->
            Likelihood.correlatedNormal
                [ x rows; x (later rows) ]
                [
                    Each(variance rows)
                    Each(Vec.scale 0.5 (variance rows))
                    Each(variance rows)
                ]
        "Student", fun rows -> Likelihood.studentT (x rows) (error rows) (Same 5.0)
        "location-scale", fun rows -> Likelihood.locationScale [ x rows, 0.01 ]
        "gamma", fun rows -> Likelihood.gamma (x rows) (size rows)
        "Poisson", fun rows -> Likelihood.multivariatePoisson [ count rows, size rows; count (later rows), size rows ]
        "truncated Poisson", fun rows -> Likelihood.truncatedPoisson (count rows) (size rows)
        "binomial", fun rows -> Likelihood.binomial (count rows) (size rows)
        "Weibull", fun rows -> Likelihood.weibull (x rows) (ofRows (fun size _ -> sqrt size) rows |> Each) (Same 1.0)
        "matrix", fun rows -> Likelihood.ofMatrix (x rows |> Array.map (fun share -> [| share; 0.35; 0.7 - share |]))
    ]

[<Tests>]
let tests =
    testList
        "shards"
        [
            for family in
                Samples.certified
                @ [ Samples.normal 3; Samples.locationScale 2; Samples.correlated 3 ] do
                let sample = family 400 3

                test $"four shards get the atoms and weights of one, {sample.Name}" {
                    let whole, sharded = agrees NpmleOptions.defaults 4 unevenly sample.Likelihood
                    allClose 1e-5 whole.Weights sharded.Weights "weights"
                    allClose 1e-4 (Seq.concat (points whole)) (Seq.concat (points sharded)) "atoms"
                }

            for name, create in unlike do
                test $"shards with scales of their own, or no usable rows, or none, {name}" {
                    let all = [| 0..59 |]
                    let whole = Npmle.fit (create all)

                    let models =
                        Clusters.run 5 (fun cluster ->
                            let likelihood =
                                Clusters.likelihoodOf cluster (Clusters.cut [ 2; 2; 20; 59 ] cluster all) create

                            Npmle.fit likelihood)

                    let fit = models[1]
                    Expect.equal (fit.Converged, fit.Gap.IsBound) (true, whole.Gap.IsBound) $"{fit}"
                    near (58.0 * 1e-6) whole.LogLikelihood fit.LogLikelihood "log-likelihood"
                    close 1e-10 (Likelihood.logLikelihood (create all) fit.Prior) fit.LogLikelihood "that of all rows"
                    Expect.equal (models[1].Parts.Rows, models[1].Parts.SkippedRows) (58L, 2L) "rows"
                }

            test "sixteen shards start from about as few points as one" {
                let likelihood = (Samples.normal 1 3200 1).Likelihood

                let cover (rows: Likelihood) =
                    float (rows.Rows.Sums.Cover([||], 2.0).Length)

                let sizes =
                    Clusters.run 16 (fun cluster ->
                        cover (
                            Clusters.likelihoodOf
                                cluster
                                (Cluster.share [ 0..3199 ] cluster)
                                (Clusters.pickRows likelihood)
                        ))

                atMost (2.0 * cover likelihood) sizes[0] "points"
            }

            test "on a grid" {
                let sample = Samples.normal 2 600 1

                let options =
                    NpmleOptions.onGrid (Domain.grid 20 sample.Region) NpmleOptions.defaults

                let whole, sharded = agrees options 2 (fun row -> row / 400) sample.Likelihood
                allClose 1e-4 whole.Weights sharded.Weights "weights"
            }

            test "with bins" {
                let likelihood = (Samples.normal 1 100_000 1).Likelihood
                Expect.isSome (likelihood.Rows.Shard([| 0..49_999 |], Shards.Alone).Binned()) "a shard is binned"

                agrees NpmleOptions.defaults 3 (fun row -> if row < 10 then 2 else row / 50_000) likelihood
                |> ignore
            }

            for sample, shardOf in
                [
                    Samples.normal 7 4000 1, unevenly
                    Samples.scattered 3000 1, (fun row -> row / 800)
                ] do
                test $"with the sparse refiner, {sample.Name}" {
                    let whole, _ = agrees NpmleOptions.defaults 4 shardOf sample.Likelihood
                    Expect.isGreaterThan (whole.Count * (whole.Dimension + 1)) 900 "unknowns"
                }
        ]
