/// A caller's own log-density. Derivatives are finite differences that stay inside the domain.
module internal Iklpd.Custom

open System
open Iklpd.Kernels

/// ℓ_i(θ) is given by row number, which is the only column.
type private CallbackDensity(domain: Domain, units: float[], relativeLog: int -> float[] -> float) =
    inherit Density(domain.Dimension)

    let logs (tile: Tile) (point: float[]) : float[] =
        let values =
            Vec.init tile.Rows.Length (fun i -> relativeLog (int (tile.Column<float>(0).[i])) point)

        Vec.init tile.Length (fun i -> values[min i (values.Length - 1)])

    /// Two more points on an axis: one each side, or both inwards at a bound. The nearness of a bound also limits
    /// the step, because log-densities are often singular there.
    let stencil (point: float[]) (k: int) : float * float =
        let below, above = point[k] - domain.Low[k], domain.High[k] - point[k]

        let room =
            if min below above > 0.0 then
                min below above
            else
                max below above

        let step = max (1e-4 * min units[k] room) (4.0 * Vec.Epsilon * abs point[k])

        let near, far =
            if below < step then step, 2.0 * step
            elif above < step then -step, -2.0 * step
            else step, -step

        let reach (offset: float) =
            Math.Clamp(point[k] + offset, domain.Low[k], domain.High[k]) - point[k]

        reach near, reach far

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
            Vec.addScaled (logs tile moved) -1.0 centre

        let stencils = Array.init p (stencil point)
        let nearRises = Array.init p (fun k -> rise [ k, fst stencils[k] ])

        for k in 0 .. p - 1 do
            let near, far = fst stencils[k] / units[k], snd stencils[k] / units[k]
            let farRise = rise [ k, snd stencils[k] ]

            let bends =
                Vec.init n (fun i -> 2.0 * (nearRises[k][i] / near - farRise[i] / far) / (near - far))

            curvature[k * p + k] <- curvature[k * p + k] + total bends

            for i in 0 .. n - 1 do
                scores[k * n + i] <- orZero (nearRises[k][i] / near - 0.5 * near * bends[i])

            for l in 0 .. k - 1 do
                let both = rise [ k, fst stencils[k]; l, fst stencils[l] ]
                let area = near * fst stencils[l] / units[l]

                let twists =
                    Vec.init n (fun i -> (both[i] - nearRises[k][i] - nearRises[l][i]) / area)

                curvature[k * p + l] <- curvature[k * p + l] + total twists

let private bestPoint (domain: Domain) (coarse: float[][]) (fine: Lazy<float[][]>) (row: int) (log: float[] -> float) =
    let start =
        match Array.maxBy log coarse with
        | start when log start > -infinity -> start
        | _ -> Array.maxBy log fine.Value

    if log start = -infinity then
        let problem =
            "its density is 0 at every parameter tried; give a domain that closely bounds the parameters"

        raise (DataException("rows", 0, row, problem))

    RowMaximum.climb domain log start

let family (domain: Domain) (rows: int) (given: int -> float[] -> float) : Family =
    if rows = 0 then
        Require.reject (nameof rows) "There are no rows."

    let logDensity (row: int) (point: float[]) : float =
        match given row (Array.copy point) with
        | value when value < infinity -> value
        | value ->
            let problem =
                $"the log-density is {Require.show value} at θ = {Require.showPoint point}, a point of the domain"

            raise (DataException("logDensity", 0, row, problem))

    let p = domain.Dimension

    let coarse, fine =
        RowMaximum.probes domain (16 * p) 3.0, lazy (RowMaximum.probes domain 20000 20.0)

    let best =
        Array.init rows (fun row -> bestPoint domain coarse fine row (logDensity row))

    let bestLogs = Vec.init rows (fun row -> logDensity row best[row])

    let units =
        Vec.init p (fun k ->
            [| 0 .. 1 + rows / 25 .. rows - 1 |]
            |> Array.choose (fun row -> RowMaximum.width domain (logDensity row) best[row] k)
            |> function
                | [||] -> Math.Clamp(domain.High[k] - domain.Low[k], 1e-300, 1.0)
                | widths -> Family.typical widths)

    {
        Name = "custom"
        Domain = domain
        Axes = Array.map Linear units
        Widths = Array.create p 1.0
        Columns = [| Vec.init rows float |]
        BestPoints = Array.transpose best
        BestLog = fun row -> bestLogs[row]
        Density = fun _ -> CallbackDensity(domain, units, (fun row point -> logDensity row point - bestLogs[row]))
        Seeds = Family.noSeeds p
        Geometry = None
        Cells = Family.complete
        IsDiscrete = false
    }
