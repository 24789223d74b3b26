namespace Iklpd

open System
open System.Threading
open System.Threading.Tasks
open Iklpd.Kernels

/// What a process is about to do.
type private Call =
    | AddUp = 0
    | Gather = 1
    /// The end of work that is done in step.
    | Finish = 2
    /// During work that each does on its own.
    | Watch = 3
    | Leave = 4
    | Fail = 5
    | Cancel = 6

/// Shards in processes of their own. Each exchange begins with a header from all: the call, a length, and whether its
/// token is cancelled. A process that fails sends that in place of its next header, so none waits for it, and the
/// cluster is over.
[<Sealed>]
type internal Peers(communicator: Communicator) =
    inherit Shards()

    static let headerLength = 3

    /// How soon the others hear of a failure while they work on their own.
    static let heartbeat = TimeSpan.FromMilliseconds 100.0

    /// Work that has not stopped by then is waiting on a pipe, and is left behind.
    static let patience = TimeSpan.FromSeconds 1.0

    let ended = new CancellationTokenSource()
    let mutable ownToken = CancellationToken.None
    let mutable agreed = new CancellationTokenSource()

    /// The first process that failed, and the error that the others get.
    let mutable failure: (int * exn) option = None

    let mutable isWithinExchange = false
    let mutable isClosed = false
    let mutable exchanges = 0L
    let mutable values = 0L

    let fail (culprit: int) (error: exn) : 'T =
        failure <- Some(culprit, error)
        ended.Cancel()
        raise error

    /// Sends this process's header, and returns the lengths of all. A failure's length is that of its message.
    let meet (call: Call) (length: int) (message: float[]) : int[] =
        ObjectDisposedException.ThrowIf(isClosed, typeof<Peers>)
        failure |> Option.iter (snd >> raise)
        let isCancelled = if ownToken.IsCancellationRequested then 1.0 else 0.0

        let headers =
            communicator.Gather(
                [| float (int call); float length; isCancelled |],
                Array.create communicator.Size headerLength
            )

        let field (place: int) =
            Array.init communicator.Size (fun rank -> int headers[headerLength * rank + place])

        let calls, lengths = Array.map enum<Call> (field 0), field 1

        let first (wanted: Call) = Array.tryFindIndex ((=) wanted) calls

        match first Call.Fail, first Call.Cancel, first Call.Leave with
        | Some rank, _, _ ->
            let only = lengths |> Array.mapi (fun other own -> if other = rank then own else 0)

            let told =
                communicator.Gather((if rank = communicator.Rank then message else [||]), only)

            fail rank (InvalidOperationException $"Process {rank} failed: {(Texts.unpack told)[0]}")
        | _, Some rank, _ -> fail rank (OperationCanceledException $"Process {rank} was cancelled.")
        | _, _, Some rank when Array.exists ((<>) Call.Leave) calls ->
            fail rank (InvalidOperationException $"Process {rank} has left the cluster.")
        | _ when
            Array.exists ((<>) call) calls
            || (call = Call.AddUp && Array.exists ((<>) length) lengths)
            ->
            fail
                0
                (InvalidOperationException
                    "The processes are out of step: all must make the same calls with the same options.")
        | _ ->
            if Array.contains 1 (field 2) then
                agreed.Cancel()

            lengths

    /// For a header that is this process's last, whatever the others say.
    let announce (call: Call) (message: float[]) : unit =
        if isWithinExchange then
            communicator.Abort()

        try
            meet call message.Length message |> ignore
        with _ when failure.IsSome ->
            ()

    let exchange (call: Call) (own: float[]) (send: int[] -> float[]) : float[] =
        let lengths = meet call own.Length [||]
        isWithinExchange <- true
        let all = if Array.max lengths = 0 then own else send lengths
        isWithinExchange <- false
        exchanges <- exchanges + 1L
        values <- values + int64 (all.Length + headerLength * communicator.Size)
        all

    /// The number of sums and gathers so far, and the bytes of their results with the headers. Heartbeats, whose number
    /// depends on the clock, are not counted.
    member _.Traffic: struct (int64 * int64) =
        struct (exchanges, int64 sizeof<float> * values)

    /// False if another process was the first to fail.
    member _.IsCulprit: bool = failure |> Option.forall (fst >> (=) communicator.Rank)

    /// The token that is cancelled once this process knows of a failure.
    member _.Ended: CancellationToken = ended.Token

    override _.IsShared = true
    override _.Rank = communicator.Rank
    override _.Count = communicator.Size

    override _.AddUp own =
        exchange Call.AddUp own (fun _ -> communicator.AddUp own)

    override _.Gather own =
        exchange Call.Gather own (fun lengths -> communicator.Gather(own, lengths))

    override _.Agreed own =
        if own <> agreed.Token then
            ownToken <- own
            agreed <- new CancellationTokenSource()

        agreed.Token

    override _.InStep work =
        try
            let result = work.Invoke()
            meet Call.Finish 0 [||] |> ignore
            result
        with error when failure.IsNone && not isClosed ->
            announce
                (if error :? OperationCanceledException then
                     Call.Cancel
                 else
                     Call.Fail)
                (Texts.pack [| error.Message |])

            reraise ()

    /// Work without exchanges, on a thread of its own, while this one listens for failures. It returns once all have
    /// done theirs.
    member this.Together(work: CancellationToken -> 'T) : 'T =
        let task =
            Task.Factory.StartNew((fun () -> work ended.Token), TaskCreationOptions.LongRunning)

        let isOverWithin (time: TimeSpan) =
            Task.WaitAny([| task :> Task |], time) = 0

        let rec watch () : 'T =
            let result =
                if isOverWithin heartbeat then
                    Some(task.GetAwaiter().GetResult())
                else
                    None
            // The length is that of the work that is left.
            if Array.max (meet Call.Watch (if result.IsSome then 0 else 1) [||]) = 0 then
                result.Value
            else
                watch ()

        try
            this.InStep(Func<'T> watch)
        finally
            isOverWithin patience |> ignore

    /// Any process that goes on with the cluster fails.
    member _.Leave() : unit =
        if not isClosed then
            announce Call.Leave [||]
            isClosed <- true
            // A launcher may end all processes once one exits, so each waits until the others have said what they have
            // to.
            communicator.AddUp [| 0.0 |] |> ignore
            communicator.Close()

module internal Peers =
    /// Checks that solvers which got the same sums have come to the same result, to the last bit.
    let requireSame (shards: Shards) (result: unit -> float[]) : unit =
        if shards.IsShared then
            let checksum =
                Checksum.ofWords (Array.map BitConverter.DoubleToUInt64Bits (result ()))

            if Texts.gather shards [| checksum |] |> Array.exists ((<>) checksum) then
                invalidOp "The processes came to different results: all must have the same options, and round alike."
