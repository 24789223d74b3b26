/// A caller's own log-density. Derivatives are finite differences that stay inside the domain.
[<AutoOpen>]
module Iklpd.CustomFamily

open System
open Iklpd.Kernels

/// The step of a difference, in likelihood widths. The fourth root of the machine epsilon balances rounding and
/// truncation in a second difference.
let private relativeStep = 1e-4

/// A row's maximum is climbed to from the best of a few probes per parameter, out to about e^3. Only if its density is
/// 0 at all of them are the many tried, out to about e^20.
let private fewProbes = 16
let private nearSpan = 3.0
let private manyProbes = 20_000
let private farSpan = 20.0

/// The width of a typical likelihood is measured on about this many rows.
let private rowsMeasured = 25

/// ℓ_i(θ) is given by row number, which is the only column.
type private CallbackDensity(domain: Domain, units: float[], relativeLog: int -> float[] -> float) =
    inherit Density(domain.Dimension)

    let logs (tile: Tile) (point: float[]) : float[] =
        let values =
            Vec.init tile.Rows.Length (fun i -> relativeLog (int (tile.Column<float>(0).[i])) point)

        Vec.init tile.Length (fun i -> values[min i (values.Length - 1)])

    // Log-densities are often singular at a bound, so its nearness limits the step too.
    let stencil (point: float[]) (k: int) : Stencil =
        let below, above = point[k] - domain.Low[k], domain.High[k] - point[k]

        let room =
            if min below above > 0.0 then
                min below above
            else
                max below above

        Stencil.inside domain point k (relativeStep * min units[k] room)

    override _.Log(tile, point, _, result) =
        ReadOnlySpan(logs tile (point.ToArray())).CopyTo result

    override _.Derivatives(tile, at, shares, scores, curvature) =
        let point, weights = at.ToArray(), shares.ToArray()
        let p, n = point.Length, tile.Length
        let orZero (x: float) = if abs x < 1e30 then x else 0.0

        let total (values: float[]) =
            Vec.sumOver n (fun i -> weights[i] * orZero values[i])

        let centre = logs tile point

        let rise (moves: (int * float) list) =
            let moved = Array.copy point
            moves |> List.iter (fun (k, offset) -> moved[k] <- moved[k] + offset)
            Vec.minus (logs tile moved) centre

        let stencils = Array.init p (stencil point)
        let nearRises = Array.init p (fun k -> rise [ k, stencils[k].Near ])

        for k in 0 .. p - 1 do
            let along, farRise = stencils[k].In units[k], rise [ k, stencils[k].Far ]
            let seconds = Vec.init n (fun i -> along.Second(nearRises[k][i], farRise[i]))
            curvature[k * p + k] <- curvature[k * p + k] + total seconds

            for i in 0 .. n - 1 do
                scores[k * n + i] <- orZero (along.First(nearRises[k][i], farRise[i]))

            for l in 0 .. k - 1 do
                let both = rise [ k, stencils[k].Near; l, stencils[l].Near ]
                let area = along.Near * stencils[l].Near / units[l]

                let mixed =
                    Vec.init n (fun i -> (both[i] - nearRises[k][i] - nearRises[l][i]) / area)

                curvature[k * p + l] <- curvature[k * p + l] + total mixed

/// For a domain: a row's maximum, from its log-density and some guesses. None if its density is 0 wherever it was
/// tried.
let private maximiser (domain: Domain) : (float[] -> float) -> float[][] -> float[] option =
    let few, many =
        RowMaximum.probes domain (fewProbes * domain.Dimension) nearSpan,
        lazy (RowMaximum.probes domain manyProbes farSpan)

    fun log guesses ->
        [ lazy (Array.append guesses few); many ]
        |> Seq.map (fun probes -> Array.maxBy log probes.Value)
        |> Seq.tryFind (fun start -> log start > -infinity)
        |> Option.map (RowMaximum.climb domain log)

/// The family of a log-density that is given by row number.
let internal customFamily (domain: Domain) (rows: int) (given: int -> float[] -> float) : Family * Observations =
    if rows = 0 then
        Require.reject (nameof rows) "There are no rows."

    let logDensity (row: int) (point: float[]) : float =
        match given row (Array.copy point) with
        | value when value < infinity -> value
        | value ->
            let problem =
                $"the log-density is {Require.show value} at θ = {Require.showPoint point}, a point of the domain"

            raise (DataException("logDensity", 0, row, problem))

    let p, maximum = domain.Dimension, maximiser domain

    let impossible (row: int) () : float[] =
        let problem =
            "its density is 0 at every parameter tried; give a domain that closely bounds the parameters"

        raise (DataException("rows", 0, row, problem))

    let best =
        Array.init rows (fun row -> maximum (logDensity row) [||] |> Option.defaultWith (impossible row))

    let bestWithin (smaller: Domain) : float[] -> float[] -> float[] =
        let maximum = maximiser smaller

        fun columns own ->
            let nearest = Domain.clamp smaller own
            defaultArg (maximum (logDensity (int columns[0])) [| nearest |]) nearest

    let bestLogs = Vec.init rows (fun row -> logDensity row best[row])

    let units =
        Vec.init p (fun k ->
            [| 0 .. 1 + rows / rowsMeasured .. rows - 1 |]
            |> Array.choose (fun row -> RowMaximum.width domain (logDensity row) best[row] k)
            |> function
                | [||] -> Math.Clamp(domain.High[k] - domain.Low[k], 1e-300, 1.0)
                | widths -> Column.typical widths)

    let kernel =
        PlainKernel(fun _ -> CallbackDensity(domain, units, (fun row point -> logDensity row point - bestLogs[row])))

    { Family.create kernel domain (Array.map Linear units) (Array.create p 1.0) with
        BestWithin = Some bestWithin
    }
    |> RowMaximum.withScalarForm (fun row -> best[row][0], fun theta -> logDensity row [| theta |] - bestLogs[row]),
    {
        Columns = [| Vec.init rows float |]
        BestPoints = Array.transpose best
        BestLog = fun row -> bestLogs[row]
        Cells = Cells.complete
    }

[<RequireQualifiedAccess>]
module Likelihood =
    /// Your own log p(row|θ). It may be −∞, but not NaN or +∞, anywhere in the domain, bounds included.
    /// It is called from one thread at a time unless withThreads says otherwise.
    let custom (domain: Domain) (logDensity: 'Row -> float[] -> float) (rows: seq<'Row>) : Likelihood =
        let data = Array.ofSeq rows

        customFamily domain data.Length (fun row point -> logDensity data[row] point)
        |> Likelihood.create (Traits.named "custom")
        |> Likelihood.withThreads 1
