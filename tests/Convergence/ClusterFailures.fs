/// Whatever goes wrong in one process ends the work of all, and leaves none waiting.
module Iklpd.Tests.ClusterFailures

open System
open System.IO
open System.Threading
open Expecto
open Iklpd
open Iklpd.Kernels

let private sample = (Samples.normal 1 300 1).Likelihood

let private shared (cluster: Cluster) =
    Clusters.likelihoodOf cluster (Cluster.share [ 0..299 ] cluster) (Clusters.pickRows sample)

let private allSay (words: string) (messages: string[]) =
    for message in messages do
        Expect.stringContains message words "each process's message"

let private refused name words (work: Cluster -> 'T) =
    test $"refuses {name}" { allSay words (Clusters.failures 2 work) }

let private only rank (value: 'T) (other: 'T) (cluster: Cluster) =
    if cluster.Rank = rank then value else other

let private launcher (variables: (string * string) list) =
    Launcher.Of(fun name -> Map(variables).TryFind name |> Option.toObj)

[<Tests>]
let tests =
    testList
        "a cluster"
        [
            test "shares a list in order, and the first process never goes without" {
                Expect.equal
                    (Clusters.run 3 (Cluster.share [ 1..7 ]))
                    [| [| 1; 2; 3 |]; [| 4; 5 |]; [| 6; 7 |] |]
                    "7 among 3"

                Expect.equal (Clusters.run 4 (Cluster.share [ 1; 2 ])) [| [| 1 |]; [||]; [| 2 |]; [||] |] "2 among 4"
            }

            test "passes texts unchanged" {
                let texts = [| ""; "a"; "θ̂ ≥ 0"; "\uffff\uffff\uffff\000"; "𝔽" |]
                Expect.allEqual (Clusters.run 2 _.Gather(texts)) (Array.append texts texts) "texts"
            }

            test "tells all of one's bad input" {
                let weigh (cluster: Cluster) =
                    shared cluster
                    |> Likelihood.withWeights (Array.create 100 (only 1 -1.0 1.0 cluster))

                let messages = Clusters.failures 3 weigh
                allSay "a weight must not be negative" messages
                Expect.equal (messages |> Array.map _.StartsWith("Process 1 failed")) [| true; false; true |] "who"
            }

            test "stops the others' own work when one's fails" {
                let work (cluster: Cluster) (token: CancellationToken) =
                    if cluster.Rank = 2 then
                        raise (IOException "The disk is full.")

                    Expect.isTrue (token.WaitHandle.WaitOne(TimeSpan.FromMinutes 1.0)) "the token is cancelled"
                    true

                let stopped = Array.create 3 false

                Clusters.failures 3 (fun cluster ->
                    cluster
                    |> Cluster.together (fun token -> stopped[cluster.Rank] <- work cluster token))
                |> allSay "The disk is full."

                Expect.equal stopped [| true; true; false |] "stopped by the token"
            }

            test "fails when one leaves" {
                match
                    Clusters.attempt 2 (fun cluster ->
                        if cluster.Rank = 0 then
                            Npmle.fit (shared cluster) |> ignore)
                with
                | [| Error error; Ok() |] -> Expect.stringContains error.Message "Process 1 has left" "message"
                | other -> failtest $"{other}"
            }

            test "gives all the same best fit so far when one's token is" {
                let fits =
                    Clusters.run 3 (fun cluster ->
                        use source = new CancellationTokenSource()

                        let options =
                            NpmleOptions.defaults
                            |> NpmleOptions.tolerance 1e-300
                            |> NpmleOptions.cancelledBy source.Token
                            |> NpmleOptions.progress (fun _ ->
                                if cluster.Rank = 1 then
                                    source.Cancel())

                        bestOf (fun () -> Npmle.fitWith options (shared cluster)))

                Expect.allEqual (fits |> Array.map _.Reason) StopReason.Cancelled "reason"
                Expect.allEqual (fits |> Array.map _.LogLikelihood) fits[0].LogLikelihood "log-likelihood"
            }

            test "cancels every shrinkage fit when one's token is" {
                let shrink (cluster: Cluster) =
                    let token = CancellationToken((cluster.Rank = 1))

                    Shrink.fitWith
                        (ShrinkOptions.cancelledBy token ShrinkOptions.defaults)
                        (Dataset.create (shared cluster))

                for outcome in Clusters.attempt 2 shrink do
                    match outcome with
                    | Error(:? OperationCanceledException) -> ()
                    | other -> failtest $"{other}"
            }

            refused "calls out of step" "out of step" (fun cluster ->
                cluster.Peers.AddUp(Array.zeroCreate (1 + cluster.Rank)))

            refused "results that differ" "different results" (fun cluster ->
                Peers.requireSame cluster.Peers (fun () -> [| only 1 (Math.BitIncrement 1.0) 1.0 cluster |]))

            refused "machines that round differently" "process 1 has wide" (fun cluster ->
                Cluster.requireAlike (only 1 "wide" "narrow" cluster) cluster)

            refused "no rows at all" "No process has any rows" (Cluster.likelihood None)

            refused
                "no usable rows"
                "no usable rows"
                (Cluster.likelihood (Some(Likelihood.poisson [| nan |] (Same 1.0))))

            refused
                "a column that no process has"
                "column 2"
                (Cluster.likelihood (Some(Likelihood.multivariateNormal [ [| 1.0 |], Same 1.0; [| nan |], Same 1.0 ])))

            refused "different families" "differ in their family" (fun cluster ->
                Cluster.likelihood (Some(only 1 (Likelihood.poisson [| 1.0 |] (Same 1.0)) sample cluster)) cluster)

            refused "errors that no one scale holds" "too small beside" (fun cluster ->
                Cluster.likelihood
                    (Some(Likelihood.normal [| only 1 1e200 0.0 cluster |] (Same(only 1 1.0 1e-200 cluster))))
                    cluster)

            refused "different covariates" "differ in their covariates" (fun cluster ->
                Dataset.create (shared cluster)
                |> Dataset.withNumeric (only 1 "a" "b" cluster) (Array.zeroCreate 150)
                |> Shrink.fit)

            refused
                "censored rows"
                "no censored rows"
                (Cluster.likelihood (Some(Likelihood.censored [| 1.0 |] [| 2.0 |])))
            refused
                "a custom family"
                "custom likelihoods"
                (Cluster.likelihood (Some (Samples.logistic 20 1).Likelihood))
            refused "a regression" "no regression" (shared >> Dataset.create >> Regression.create [] [])
            refused "intervals" "no confidence intervals" (shared >> Localization.create 0.95)

            test "knows its launcher, also within a Slurm job" {
                let slurm = [ "SLURM_STEP_NUM_TASKS", "2"; "SLURM_PROCID", "1" ]

                let told (own: Launcher) =
                    Option.ofNullable own.Abi, own.Rank.Value, own.Size.Value

                Expect.equal (told (launcher slurm)) (None, 1, 2) "srun"
                Expect.equal (told (launcher ([ "PMI_SIZE", "2"; "PMI_RANK", "1" ] @ slurm))) (None, 1, 2) "its PMI-2"

                Expect.equal
                    (told (launcher ([ "OMPI_COMM_WORLD_SIZE", "8"; "OMPI_COMM_WORLD_RANK", "5" ] @ slurm)))
                    (Some MpiAbi.OpenMpi, 5, 8)
                    "Open MPI"

                Expect.equal
                    (told (launcher ([ "PMI_SIZE", "8"; "PMI_RANK", "5"; "MPI_LOCALNRANKS", "4" ] @ slurm)))
                    (Some MpiAbi.Mpich, 5, 8)
                    "MPICH"
            }

            test "names a missing library" {
                Expect.throwsC (fun () -> MpiLibrary.Load(launcher [], "libabsent.so") |> ignore) (fun error ->
                    Expect.stringContains error.Message "libabsent.so" "message")
            }
        ]
