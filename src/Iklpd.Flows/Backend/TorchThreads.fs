/// Torch keeps a thread count for each thread, and one for threads that have yet to call it. Setting the first also
/// sets the second, so a thread that met Torch during a fit would keep the fit's count for good.
module internal Iklpd.Flows.TorchThreads

open System
open System.Threading
open TorchSharp

/// Only its type is used, as a lock.
type private Gate = class end

/// The count of this thread, read while no other is setting its own.
let current () : int = lock typeof<Gate> torch.get_num_threads

/// Sets the count of this thread alone, until the result is disposed.
let forThisThread (threads: int) : IDisposable =
    let before =
        lock typeof<Gate> (fun () ->
            let before = current ()

            if threads <> before then
                torch.set_num_threads threads
                let other = Thread(fun () -> torch.set_num_threads before)
                other.Start()
                other.Join()

            before)

    { new IDisposable with
        member _.Dispose() =
            if threads <> before then
                lock typeof<Gate> (fun () -> torch.set_num_threads before)
    }
