/// A cluster's shrinkage fit and error rates are those of one process, however the rows are cut.
module Iklpd.Tests.ShardedShrinks

open System
open System.IO
open Expecto
open Iklpd

/// Sorted by x, so that no process's rows are like another's. The effects are larger where the errors are, and in
/// category b.
let private x, se, category =
    let random = Random 1

    Array.init 12_000 (fun _ ->
        let se, isB = 0.3 * 6.0 ** random.NextDouble(), random.Next 3 = 0
        let effect = (if isB then 2.0 else 0.0) + se + Samples.gaussian random
        (if random.Next 2 = 0 then 0.0 else effect) + se * Samples.gaussian random, se, (if isB then "b" else "a"))
    |> Array.sort
    |> Array.unzip3

let private pick (rows: int[]) (values: 'T[]) = Array.map (Array.get values) rows

let private normal (rows: int[]) =
    Likelihood.normal (pick rows x) (Each(pick rows se))

let private plain (_: int[]) (data: Dataset) = data

/// An empty process first, then one of three rows, a large one and the rest.
let private edges (count: int) = [ 0; 3; 9 * count / 10 ]

/// The fit of one process, and each process's fit with its rows' posterior means. One with no rows is told nothing of
/// them.
let private fitsOf options (all: int[]) (create: int[] -> Likelihood) (describe: int[] -> Dataset -> Dataset) =
    let answer (data: Dataset) =
        let fit = Shrink.fitWith options data

        fit,
        Shrink.posteriors fit data
        |> Seq.truncate 20
        |> Seq.map _.Mean(0)
        |> Array.ofSeq

    answer (describe all (Dataset.create (create all))),
    Clusters.run 4 (fun cluster ->
        let own = Clusters.cut (edges all.Length) cluster all
        let data = Dataset.create (Clusters.likelihoodOf cluster own create)
        answer (if own.Length = 0 then data else describe own data))

let private saved (fit: ShrinkFit) =
    use stream = new MemoryStream()
    FitFile.write stream fit

    // The log-likelihood is a sum over the shards, and so rounds in their own way.
    Text.Encoding.UTF8.GetString(stream.ToArray()).Split '\n'
    |> Array.filter (fun line -> not (line.Contains "\"logLikelihood\"" || line.Contains "\"checksum\""))

let private every stride = [| 0..stride .. x.Length - 1 |]

let private isSame name options all create describe =
    test $"the prior of one process to the last bit, {name}" {
        let (whole, means), fits = fitsOf options all create describe
        Expect.allEqual (Array.map (fst >> saved) fits) (saved whole) "the saved fits"
        close 1e-12 whole.LogLikelihood (fst fits[3]).LogLikelihood "the log-likelihood"
        Expect.equal (Array.collect snd fits |> Array.take 20) means "the first rows' answers"
    }

let private ofClass priors =
    ShrinkOptions.prior priors ShrinkOptions.defaults

/// With ties, a heavy row, weights of 0 and rates that are NaN.
let private rates count =
    let random = Random 2

    Array.init count (fun i ->
        (if i % 97 = 0 then nan
         elif i % 5 = 0 then 0.25
         else pown (random.NextDouble()) 3),
        (if i = 1001 then 500.0 else float (random.Next 3)))
    |> Array.sortBy (fun (rate, _) -> if Double.IsNaN rate then 0.5 else rate)
    |> Array.unzip

let private qValuesAgree tolerance count (across: PerRow -> float[] -> Cluster -> float[]) =
    let local, weights = rates count

    let found =
        Clusters.run 4 (fun cluster ->
            let own = Clusters.cut (edges count) cluster
            across (Each(own weights)) (own local) cluster, snd (System.TupleExtensions.ToTuple cluster.Peers.Traffic))

    let orMinus (value: float) =
        if Double.IsNaN value then -1.0 else value

    for expected, actual in Array.zip (Shrink.qValues (Each weights) local) (Array.collect fst found) do
        near tolerance (orMinus expected) (orMinus actual) "q-value"

    snd found[0]

[<Tests>]
let tests =
    testList
        "a cluster's shrinkage"
        [
            isSame "with samples, cells and a trend" ShrinkOptions.defaults (every 1) normal plain

            isSame "with covariates" (ofClass PriorClass.normal) (every 20) normal (fun rows ->
                Dataset.withCategorical "kind" (pick rows category)
                >> Dataset.withNumeric "size" (pick rows se))

            isSame "with pooled errors" (ofClass PriorClass.normal) (every 60) normal (fun _ ->
                Dataset.withErrorDf [ Same 6.0 ])

            isSame
                "for counts"
                (ofClass PriorClass.normal)
                (every 60)
                (fun rows -> Likelihood.poisson (pick rows x |> Array.map (abs >> floor)) (Each(pick rows se)))
                plain

            isSame
                "in two dimensions"
                ShrinkOptions.defaults
                (every 60)
                (fun rows ->
                    Likelihood.multivariateNormal
                        [ for shift in 0..1 -> pick (Array.map ((+) shift) rows) x, Same 1.0 ])
                plain

            isSame
                "on the KL path"
                ShrinkOptions.defaults
                (every 60)
                (fun rows ->
                    Likelihood.multivariatePoisson
                        [
                            for scale in [ 1.0; 3.0 ] ->
                                pick rows x |> Array.map (fun value -> round (scale * abs value)), Same 1.0
                        ])
                plain

            test "the NPMLE's atoms beside a null" {
                let (whole, _), fits =
                    fitsOf (ofClass PriorClass.npmle |> ShrinkOptions.nullAt 0.0) (every 20) normal plain

                near 1e-4 whole.NullShares[0] (fst fits[3]).NullShares[0] "the null's share"
            }

            test "q-values of few rows are exact" { qValuesAgree 1e-13 5000 Cluster.qValues |> ignore }

            test "those of many are off by under one in the number that are exact, for far fewer sums than rows" {
                let across weights local (cluster: Cluster) =
                    TailRate.ofEach 1000.0 cluster.Peers weights local

                let bytes = qValuesAgree 1e-3 200_000 across
                atMost 400_000.0 (float bytes) "bytes"
            }
        ]
