namespace Iklpd

open System
open System.Collections.Concurrent
open Iklpd.Kernels

/// A caller's log p(row|θ). Applied to θ, it does the work that the rows share, and then takes their numbers.
type internal Callback =
    {
        At: float[] -> int -> float
        OnReals: (Real[] -> int -> Real) option
    }

/// Keeps the last entries that were asked for: at least so many, and at most twice as many.
[<Sealed>]
type private Memo<'Key, 'Value when 'Key: equality>(capacity: int) =
    let fresh () =
        ConcurrentDictionary<'Key, 'Value>(HashIdentity.Structural)

    let mutable generations, added = (fresh (), fresh ()), 0

    member _.Find(key: 'Key, make: 'Key -> 'Value) : 'Value =
        let young, old = generations

        young.GetOrAdd(
            key,
            fun _ ->
                if Threading.Interlocked.Increment &added % capacity = 0 then
                    generations <- fresh (), young

                match old.TryGetValue key with
                | true, found -> found
                | _ -> make key
        )

/// ℓ_i(θ) by row number, which is the only column. Its derivatives are exact for a callback on Reals, and otherwise
/// finite differences that stay inside the domain.
[<Sealed>]
type internal CallbackDensity(domain: Domain, units: float[], callback: Callback, bestLogs: float[]) =
    inherit Density(domain.Dimension)

    /// The step of a difference, in likelihood widths. The fourth root of the machine epsilon balances rounding and
    /// truncation in a second difference.
    static let relativeStep = 1e-4

    /// A row with a smaller share of a tile's part of D changes no digit of its derivatives that counts. Where an
    /// error is allowed, a row may have this share of it.
    static let leastShare = 1e-10
    static let errorShare = 0.1

    /// Mixed derivatives only steer Newton's method.
    static let leastMixedShare = 1e-6

    /// The values of so many tiles at a point take 32 MB. The work that rows share may be large too.
    static let mostTiles = 16384
    static let mostPoints = 512

    let values, shared =
        Memo<Tile * float[], float[]> mostTiles, Memo<float[], int -> float> mostPoints

    let numberOf (tile: Tile) (i: int) = int (tile.Column<float>(0).[i])

    let logs (tile: Tile) (wanted: int[]) (point: float[]) : float[] =
        let known = values.Find((tile, point), fun _ -> Array.create tile.Rows.Length nan)
        let ofRow = lazy (shared.Find(point, callback.At))

        Vec.init wanted.Length (fun k ->
            if Double.IsNaN known[wanted[k]] then
                let row = numberOf tile wanted[k]
                known[wanted[k]] <- ofRow.Value row - bestLogs[row]

            known[wanted[k]])

    let orZero (x: float) = if abs x < 1e30 then x else 0.0

    // Log-densities are often singular at a bound, so its nearness limits the step too.
    let stencil (point: float[]) (k: int) : Stencil =
        let below, above = point[k] - domain.Low[k], domain.High[k] - point[k]

        let room =
            if min below above > 0.0 then
                min below above
            else
                max below above

        Stencil.inside domain point k (relativeStep * min units[k] room)

    /// For each axis the rows' slopes, and a row of the Hessian of their weighted sum.
    let differenced
        (isMixed: bool)
        (tile: Tile)
        (wanted: int[])
        (weights: float[])
        (point: float[])
        : float[][] * float[][] =
        let p, centre, stencils =
            point.Length, logs tile wanted point, Array.init point.Length (stencil point)

        let least = leastMixedShare * Vec.largest weights
        let heavy = Vec.indicesWhere wanted.Length (fun i -> weights[i] > least)

        let after (rows: int[]) (moves: (int * float) list) =
            logs tile rows (List.fold (fun moved (k, offset) -> Array.updateAt k (point[k] + offset) moved) point moves)

        let rises (offset: Stencil -> float) =
            Array.init p (fun k -> Vec.minus (after wanted [ k, offset stencils[k] ]) centre)

        let near, far = rises _.Near, rises _.Far

        let second (k: int) (l: int) =
            if k = l then
                Vec.sumOver wanted.Length (fun i -> weights[i] * orZero (stencils[k].Second(near[k][i], far[k][i])))
            elif isMixed then
                (heavy, after (Vec.pick heavy wanted) [ k, stencils[k].Near; l, stencils[l].Near ])
                ||> Array.map2 (fun i both -> weights[i] * orZero (both - centre[i] - near[k][i] - near[l][i]))
                |> Array.sum
                |> (*) (1.0 / (stencils[k].Near * stencils[l].Near))
            else
                0.0

        Array.init p (fun k -> Vec.init weights.Length (fun i -> stencils[k].First(near[k][i], far[k][i]))),
        Array.init p (fun k -> Vec.init (k + 1) (second k))

    override _.Remembers = true

    override _.Log(tile, point, _, result) =
        let found = logs tile (Array.init tile.Rows.Length id) (point.ToArray())
        ReadOnlySpan(found).CopyTo result
        result.Slice(found.Length, tile.Length - found.Length).Fill(Array.last found)

    override _.OfRow columns =
        let row = int columns[0]
        RowLogs.OneByOne(fun point -> callback.At (Array.copy point) row - bestLogs[row])

    override this.Derivatives(tile, point, shares, scores, curvature) =
        this.Differentiate(tile, point, shares, scores, curvature, true, 0.0)

    override this.AlongAxes(tile, point, shares, scores, curvature, allowed) =
        this.Differentiate(tile, point, shares, scores, curvature, false, allowed)

    member private _.Differentiate
        (
            tile: Tile,
            at: ReadOnlySpan<float>,
            shares: ReadOnlySpan<float>,
            scores: Span<float>,
            curvature: Span<float>,
            isMixed: bool,
            allowed: float
        ) : unit =
        let point, all = at.ToArray(), shares.Slice(0, tile.Rows.Length).ToArray()

        let p, least = point.Length, max leastShare (errorShare * allowed) * Vec.largest all

        let wanted = Vec.indicesWhere all.Length (fun i -> all[i] > least)
        let weights = Vec.pick wanted all

        let slopes, rows =
            match callback.OnReals with
            | Some exact ->
                let _, slopes, rows =
                    point
                    |> Jet.along (Array.get weights) (fun theta -> Array.map (numberOf tile >> exact theta) wanted)

                slopes, rows
            | None -> differenced isMixed tile wanted weights point

        scores.Slice(0, p * tile.Length).Clear()

        for k in 0 .. p - 1 do
            for i in 0 .. wanted.Length - 1 do
                scores[k * tile.Length + wanted[i]] <- orZero (units[k] * slopes[k][i])

            for l in 0..k do
                curvature[k * p + l] <- curvature[k * p + l] + orZero (units[k] * units[l] * rows[k][l])
