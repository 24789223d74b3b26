[<AutoOpen>]
module Iklpd.Tests.Cancelling

open Expecto
open Iklpd

/// The call must be cancelled, with a result to keep.
let bestOf (fit: unit -> 'Fit) : 'Fit =
    try
        fit () |> ignore
        failtest "The fit was not cancelled."
    with :? CancelledException<'Fit> as cancelled ->
        cancelled.Best
