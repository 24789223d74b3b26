/// A caller's code on tensors hands Torch numbers that a finalizer may free during the call; see Arithmetic. The
/// runtime has one thread for finalizers, so none runs while that thread waits in one of ours.
module internal Iklpd.Flows.Finalizers

open System
open System.Runtime.CompilerServices
open System.Threading

/// The thread is let go between two calls, once it has waited this long. Stopping it again costs a small collection.
let private stay = TimeSpan.FromMilliseconds 50.0

/// It goes in any case after this long. A call may itself wait for finalizers, as TorchSharp does before it fails.
let private patience = TimeSpan.FromSeconds 10.0

let private calls = new ReaderWriterLockSlim(LockRecursionPolicy.SupportsRecursion)
let private stopped = new ManualResetEventSlim()

[<Sealed>]
type private Stopper() =
    [<MethodImpl(MethodImplOptions.NoInlining)>]
    static member Drop() : unit = GC.KeepAlive(Stopper())

    override _.Finalize() =
        stopped.Set()
        Thread.Sleep stay
        let isAlone = calls.TryEnterWriteLock patience
        stopped.Reset()

        if isAlone then
            calls.ExitWriteLock()

/// Makes a call during which no finalizer runs.
let held (call: unit -> 'T) : 'T =
    calls.EnterReadLock()

    try
        lock stopped (fun () ->
            while not stopped.IsSet do
                GC.WaitForPendingFinalizers()
                Stopper.Drop()
                GC.Collect 0
                stopped.Wait patience |> ignore<bool>)

        call ()
    finally
        calls.ExitReadLock()
