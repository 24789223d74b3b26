/// Rows that are split among shards, each on a thread of its own with a solver of its own, as the ranks of MPI would be.
module Iklpd.Tests.ShardedFits

open System
open System.Runtime.InteropServices
open System.Threading
open System.Threading.Tasks
open Expecto
open Iklpd
open Iklpd.Kernels

/// Shards that share nothing but bytes. One that makes a call too many or too few leaves the others waiting, and fails.
let private connected count : Shards[] =
    let barrier, messages = new Barrier(count), Array.zeroCreate<byte[]> count

    let meet () =
        if not (barrier.SignalAndWait(TimeSpan.FromMinutes 2.0)) then
            failtest "The shards are out of step."

    let exchange rank (own: float[]) =
        messages[rank] <- MemoryMarshal.AsBytes(ReadOnlySpan own).ToArray()
        meet ()

        let all =
            messages
            |> Array.map (fun bytes -> MemoryMarshal.Cast<byte, float>(ReadOnlySpan bytes).ToArray())

        meet ()
        all

    Array.init count (fun rank ->
        { new Shards() with
            member _.AddUp own =
                exchange rank own |> Array.reduce (Array.map2 (+))

            member _.Gather own = exchange rank own |> Array.concat
        })

/// The fit that each shard gets, from the shard of each row.
let private fitsOf options count (shardOf: int -> int) (likelihood: Likelihood) =
    connected count
    |> Array.mapi (fun rank shards ->
        let own = Array.init likelihood.RowCount id |> Array.filter (shardOf >> (=) rank)

        Task.Factory.StartNew(
            (fun () -> Npmle.fitWith options (likelihood.With(likelihood.Rows.Shard(own, shards)))),
            TaskCreationOptions.LongRunning
        ))
    |> Array.map _.GetAwaiter().GetResult()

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

[<Tests>]
let tests =
    testList
        "shards"
        [
            for family in Samples.all do
                let sample = family 400 3

                test $"four shards get the atoms and weights of one, {sample.Name}" {
                    let whole, sharded = agrees NpmleOptions.defaults 4 unevenly sample.Likelihood
                    allClose 1e-5 whole.Weights sharded.Weights "weights"
                    allClose 1e-4 (Seq.concat (points whole)) (Seq.concat (points sharded)) "atoms"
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
                agrees NpmleOptions.defaults 2 (fun row -> row / 50_000) likelihood |> ignore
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
