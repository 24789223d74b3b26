/// A cluster whose processes are threads that share nothing but copies of arrays. .ci/cluster runs real ones.
module Iklpd.Tests.Clusters

open System
open System.Threading
open System.Threading.Tasks
open Expecto
open Iklpd
open Iklpd.Kernels

/// One that makes a call too many or too few leaves the others waiting, and fails.
let private connected count : Communicator[] =
    let barrier, messages = new Barrier(count), Array.zeroCreate<float[]> count

    let meet () =
        if not (barrier.SignalAndWait(TimeSpan.FromMinutes 2.0)) then
            failtest "A process was left waiting."

    let exchange rank (own: float[]) =
        messages[rank] <- own
        meet ()
        let all = Array.map Array.copy messages
        meet ()
        all

    Array.init count (fun rank ->
        { new Communicator() with
            member _.Rank = rank
            member _.Size = count

            member _.AddUp own =
                exchange rank own |> Array.reduce (Array.map2 (+))

            member _.Gather(own, lengths) =
                let all = exchange rank own
                Expect.equal (Array.map Array.length all) lengths "lengths"
                Array.concat all

            member _.Close() = ()
            member _.Abort() = failtest "A process aborted."
        })

/// What each process returns or raises.
let attempt count (work: Cluster -> 'T) : Result<'T, exn>[] =
    let run communicator () =
        use cluster = new Cluster(Peers communicator)

        try
            Ok(work cluster)
        with error ->
            Error error

    connected count
    |> Array.map (fun own -> Task.Factory.StartNew(run own, TaskCreationOptions.LongRunning))
    |> Array.map _.GetAwaiter().GetResult()

let run count (work: Cluster -> 'T) : 'T[] =
    attempt count work
    |> Array.map (Result.defaultWith (fun error -> failtest $"{error}"))

/// The message that each process fails with.
let failures count (work: Cluster -> 'T) : string[] =
    attempt count work
    |> Array.map (function
        | Ok _ -> failtest "A process did not fail."
        | Error error -> error.Message)

/// This process's part of a column that is cut at the given places.
let cut (edges: int list) (cluster: Cluster) (values: 'T[]) : 'T[] =
    let all = 0 :: edges @ [ values.Length ]
    values[all[cluster.Rank] .. all[cluster.Rank + 1] - 1]

/// The likelihood of all, from the rows that this process has.
let likelihoodOf (cluster: Cluster) (own: int[]) (create: int[] -> Likelihood) : Likelihood =
    Cluster.likelihood (if own.Length = 0 then None else Some(create own)) cluster

let pickRows (whole: Likelihood) (rows: int[]) : Likelihood =
    whole.With(whole.Rows.Shard(rows, Shards.Alone))
