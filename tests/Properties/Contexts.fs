/// What the tests of a fit's inner parts run in.
module internal Iklpd.Tests.Contexts

open System.Threading
open Iklpd

let context = FitContext(None, 0, 2, FitMonitor(CancellationToken.None, ignore))
