namespace Iklpd

open System
open System.Threading
open Iklpd.Kernels

/// The processes of an MPI job, which each hold some rows of one data set. All must make the same calls on it, and on a
/// likelihood that it has made, in the same order. If one fails or leaves, the others get an InvalidOperationException
/// and the cluster is over. Disposing it ends MPI, unless the program had started that itself.
[<Sealed>]
type Cluster internal (peers: Peers) =
    inherit ShownAsText()

    member internal _.Peers: Peers = peers

    // What the tool needs beside the public calls.
    member internal _.Gather(own: float[]) : float[] = peers.Gather own
    member internal _.Gather(own: string[]) : string[] = Texts.gather peers own
    member internal _.InStep(work: Func<'T>) : 'T = peers.InStep work

    /// The rank, as far as the launcher tells without MPI.
    static member internal LaunchedRank: int = Launcher.OfThisProcess().Rank.GetValueOrDefault()

    static member internal GiveUp() : unit = Launcher.GiveUp()

    /// This process's place among all, from 0. The data set is their rows in that order.
    member _.Rank: int = peers.Rank

    member _.Size: int = peers.Count

    override _.ToString() : string =
        $"process {peers.Rank} of {peers.Count}"

    interface IDisposable with
        member _.Dispose() = peers.Leave()

[<RequireQualifiedAccess>]
module Cluster =
    /// Before any check, so that the tool can have one process tell of its failure.
    let internal connect () : Cluster =
        new Cluster(Peers(Mpi.Open(Launcher.OfThisProcess())))

    /// `arithmetic` describes how this process rounds.
    let internal requireAlike (arithmetic: string) (cluster: Cluster) : unit =
        let all = cluster.Gather [| arithmetic |]

        for rank in all |> Array.tryFindIndex ((<>) all[0]) |> Option.toList do
            invalidOp (
                $"The processes would round differently: process 0 has {all[0]}, but process {rank} has {all[rank]}. "
                + "Use machines of one kind."
            )

    let internal check (cluster: Cluster) : unit =
        requireAlike (Arithmetic.Description()) cluster

    /// Loads the MPI library that belongs to the launcher, or the one that IKLPD_MPI_LIBRARY names. A missing one gives
    /// a DllNotFoundException. Without a launcher, the cluster is this process alone.
    let join () : Cluster =
        let cluster = connect ()

        try
            check cluster
            cluster
        with _ ->
            cluster.Peers.Leave()
            reraise ()

    /// This process's part of a list that all have, such as one of files. The parts follow each other, and differ in
    /// length by at most 1.
    let share (items: seq<'T>) (cluster: Cluster) : 'T[] =
        let all, size = Array.ofSeq items, int64 cluster.Size

        let start (rank: int) =
            int ((int64 rank * int64 all.Length + size - 1L) / size)

        all[start cluster.Rank .. start (cluster.Rank + 1) - 1]

    /// Does this process's own work, such as reading or writing its files, and returns once all have done theirs. If
    /// that of one fails, the others' token is cancelled and they fail too. The work must not use the cluster.
    let together (work: CancellationToken -> 'T) (cluster: Cluster) : 'T = cluster.Peers.Together work

    /// The likelihood of all processes' rows, from that of this one's, or None if it has no rows. Fits and
    /// log-likelihoods are then those of all rows, and posteriors those of its own.
    let likelihood (own: Likelihood option) (cluster: Cluster) : Likelihood =
        cluster.Peers.InStep(fun () -> SharedLikelihood.create cluster.Peers own)

    /// Shrink.qValues for this process's rows among all. Those of the 100,000 smallest rates are exact, and the others
    /// to about 1e-5.
    let qValues (weights: PerRow) (localRates: float[]) (cluster: Cluster) : float[] =
        cluster.Peers.InStep(fun () -> TailRate.ofEach TailRate.ExactRows cluster.Peers weights localRates)
