/// A caller's own log-density.
[<AutoOpen>]
module Iklpd.CustomFamily

open System
open Iklpd.Kernels

/// A row's maximum is climbed to from the best of a few probes per parameter, out to about e^3. Only if its density is
/// 0 at all of them are the many tried, out to about e^20.
let private fewProbes = 16
let private nearSpan = 3.0
let private manyProbes = 20_000
let private farSpan = 20.0

/// The width of a typical likelihood is measured on about this many rows.
let private rowsMeasured = 25

/// For a domain: a row's maximum, from some guesses. None if its density is 0 wherever it was tried.
let private maximiser (domain: Domain) (at: float[] -> int -> float) : int -> float[][] -> float[] option =
    let applied (points: float[][]) =
        points |> Seq.map (fun point -> point, at point)

    let few =
        lazy
            (RowMaximum.probes domain (fewProbes * domain.Dimension) nearSpan
             |> applied
             |> Array.ofSeq)

    let many = lazy (RowMaximum.probes domain manyProbes farSpan)

    fun row guesses ->
        seq {
            Seq.append (applied guesses) few.Value
            applied many.Value
        }
        |> Seq.map (Seq.map (fun (point, ofRow) -> point, ofRow row) >> Seq.maxBy snd)
        |> Seq.tryFind (fun (_, height) -> height > -infinity)
        |> Option.map (fst >> RowMaximum.climb domain (fun point -> at point row))

/// The family of a log-density that is given by row number. The rows' maxima are found on so many threads.
let internal customFamily (threads: int) (domain: Domain) (rows: int) (given: Callback) : Family * Observations =
    if rows = 0 then
        Require.reject (nameof rows) "There are no rows."

    let at (point: float[]) : int -> float =
        let calling (call: unit -> 'T) =
            Jet.calling "logDensity" (fun () -> point) call

        let ofRow = calling (fun () -> given.At(Array.copy point))

        fun row ->
            match calling (fun () -> ofRow row) with
            | value when value < infinity -> value
            | value ->
                let problem =
                    $"the log-density is {Require.show value} at θ = {Require.showPoint point}, a point of the domain"

                raise (DataException("logDensity", 0, row, problem))

    let logDensity (row: int) (point: float[]) = at point row
    let p, maximum = domain.Dimension, maximiser domain at

    let impossible (row: int) () : float[] =
        let problem =
            "its density is 0 at every parameter tried; give a domain that closely bounds the parameters"

        raise (DataException("rows", 0, row, problem))

    let best: float[][] = Array.zeroCreate rows
    Chunks.Run(threads, rows, 1, fun row -> best[row] <- maximum row [||] |> Option.defaultWith (impossible row))

    let bestWithin (smaller: Domain) : float[] -> float[] -> float[] =
        let maximum = maximiser smaller at

        fun columns own ->
            let nearest = Domain.clamp smaller own
            defaultArg (maximum (int columns[0]) [| nearest |]) nearest

    let bestLogs = Vec.init rows (fun row -> logDensity row best[row])

    let units =
        Vec.init p (fun k ->
            [| 0 .. 1 + rows / rowsMeasured .. rows - 1 |]
            |> Array.choose (fun row -> RowMaximum.width domain (logDensity row) best[row] k)
            |> function
                | [||] -> Math.Clamp(domain.High[k] - domain.Low[k], 1e-300, 1.0)
                | widths -> Column.typical widths)

    let kernel =
        PlainKernel(fun _ -> CallbackDensity(domain, units, { given with At = at }, bestLogs))

    { Family.create kernel domain (Array.map Linear units) (Array.create p 1.0) with
        BestWithin = Some bestWithin
    }
    |> RowMaximum.withScalarForm (fun row -> best[row][0]),
    {
        Columns = [| Vec.init rows float |]
        BestPoints = Array.transpose best
        BestLog = fun row -> bestLogs[row]
        Cells = Cells.complete
    }

[<RequireQualifiedAccess>]
module Likelihood =
    let private ofCallback
        (threads: int)
        (domain: Domain)
        (rows: seq<'Row>)
        (at: float[] -> 'Row -> float)
        (onReals: (Real[] -> 'Row -> Real) option)
        : Likelihood =
        let data = Array.ofSeq rows
        let byNumber (f: 'Point -> 'Row -> 'Log) (point: 'Point) = Array.get data >> f point

        customFamily
            threads
            domain
            data.Length
            {
                At = byNumber at
                OnReals = Option.map byNumber onReals
            }
        |> Likelihood.create (Traits.named "custom")
        |> Likelihood.withThreads threads

    /// Your own log p(row|θ). It may be −∞, but not NaN or +∞, anywhere in the domain, bounds included. Its values are
    /// remembered. It is called from one thread at a time unless withThreads says otherwise.
    let custom (domain: Domain) (logDensity: 'Row -> float[] -> float) (rows: seq<'Row>) : Likelihood =
        ofCallback 1 domain rows (fun point row -> logDensity row (Array.copy point)) None

    /// The same, called on all cores at once. It is applied to θ once and then to many rows, so do the work that they
    /// share, such as solving an ODE, before taking the row.
    let shared (domain: Domain) (logDensity: float[] -> 'Row -> float) (rows: seq<'Row>) : Likelihood =
        ofCallback Environment.ProcessorCount domain rows logDensity None

    /// The same as shared, on Reals. All its derivatives are exact.
    let differentiable (domain: Domain) (logDensity: Real[] -> 'Row -> Real) (rows: seq<'Row>) : Likelihood =
        ofCallback
            Environment.ProcessorCount
            domain
            rows
            (fun point -> logDensity (Jet.constants point) >> _.Value)
            (Some logDensity)
