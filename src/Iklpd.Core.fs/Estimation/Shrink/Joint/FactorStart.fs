/// First Gaussians for EM: clusters of the rows, each with its principal axes.
module internal Iklpd.FactorStart

open System
open MathNet.Numerics.LinearAlgebra

/// Rows that are clustered, and the passes of Lloyd's algorithm over them. EM does the rest.
let private mostPoints = 2500
let private lloydPasses = 8

/// A row counts as no further out than this many spreads, so that one outlier does not become the first axis.
let private furthest = 12.0

/// The sd along an axis that a cluster does not show. EM cannot grow a loading of 0.
let private leastSd = 0.05

/// The share of a cluster's variance that goes to the residual at first.
let private residualShare = 0.02

/// Rows as points in the span of their leading principal axes.
type Projection =
    {
        Axes: float[][]
        Points: float[][]
        Weights: float[]
    }

/// The leading axes of the points' second moments about a centre, each as long as the sd along it.
let private principal (count: int) (centre: float[]) (points: float[][]) (weights: float[]) : float[][] =
    let d, total = centre.Length, max 1e-300 (Array.sum weights)
    let moments = Array.zeroCreate<float>(d * d)

    for i in 0 .. points.Length - 1 do
        let offset = Vec.minus points[i] centre

        for k in 0 .. d - 1 do
            Kernels.Vectors.AddScaled(weights[i] / total * offset[k], ReadOnlySpan offset, Span(moments, k * d, d))

    let found =
        Matrix<float>.Build.Dense(d, d, fun k l -> moments[max k l * d + min k l]).Evd Symmetricity.Symmetric

    Array.init count (fun a ->
        let place = d - 1 - a % d

        Vec.scale
            (max leastSd (sqrt (max 0.0 found.EigenValues[place].Real)))
            (found.EigenVectors.Column(place).ToArray()))

/// `chosen` are places among the rows. A cell is drawn to the origin by as much as its error calls for.
let projection (rows: JointRows) (axes: int) (random: Random) (chosen: Subset) : Projection =
    let some, d =
        Subset.sample Kernels.Shards.Alone mostPoints random chosen, rows.Dimension

    let points =
        some.Numbers
        |> Array.map (fun i ->
            let x, inverses =
                JointRows.standardised rows rows.Residuals[i].X, rows.Rows[i].Inverses

            Vec.init d (fun k ->
                Math.Clamp(x[k], -furthest, furthest)
                / (1.0 + 0.25 / pown (inverses[k] * rows.Units[k]) 2)))

    let directions =
        principal (min d axes) (Array.zeroCreate d) points some.Weights
        |> Array.map (fun axis -> Vec.scale (1.0 / sqrt (Vec.dot axis axis)) axis)

    {
        Axes = directions
        Points = points |> Array.map (fun point -> Array.map (Vec.dot point) directions)
        Weights = some.Weights
    }

let private squaredDistance (a: float[]) (b: float[]) : float =
    Vec.sumOver a.Length (fun k -> (a[k] - b[k]) * (a[k] - b[k]))

/// k-means++ and Lloyd's algorithm, for any kind of cluster. Returns each cluster's members.
let private cluster
    (count: int)
    (random: Random)
    (projection: Projection)
    (summarise: int[] -> float[])
    (distance: float[] -> float[] -> float)
    : int[][] =
    let n = projection.Points.Length
    let nearest, distances = Array.zeroCreate<int> n, Array.create n infinity

    let offer (c: int) (summary: float[]) =
        for i in 0 .. n - 1 do
            let own = distance summary projection.Points[i]

            if own < distances[i] then
                distances[i] <- own
                nearest[i] <- c

    let members () =
        Array.init count (fun c -> Vec.indicesWhere n (fun i -> nearest[i] = c))
        |> Array.filter (Array.isEmpty >> not)

    for c in 0 .. count - 1 do
        let chances =
            Vec.init n (fun i -> projection.Weights[i] * (if c = 0 then 1.0 else max 0.0 distances[i]) + 1e-200)

        offer c (summarise [| Seed.pick random (Array.scan (+) 0.0 chances) |])

    for _ in 1..lloydPasses do
        let summaries = Array.map summarise (members ())

        for i in 0 .. n - 1 do
            distances[i] <- infinity

        Array.iteri offer summaries

    members ()

/// Gaussians of the given shape, with the weights of their clusters. `origin` is the null, for a centred shape, whose
/// clusters are lines through it.
let components
    (projection: Projection)
    (origin: float[])
    (random: Random)
    (shape: FactorShape)
    : float[][][] * float[] =
    let pivot = Array.map (Vec.dot origin) projection.Axes

    let pointsOf (members: int[]) =
        members |> Array.map (Array.get projection.Points)

    let axesOf (count: int) (centre: float[]) (members: int[]) =
        principal count centre (pointsOf members) (Vec.pick members projection.Weights)

    let meanOf (members: int[]) =
        let total = max 1e-300 (members |> Array.sumBy (Array.get projection.Weights))

        Vec.init pivot.Length (fun k ->
            (members
             |> Array.sumBy (fun i -> projection.Weights[i] * projection.Points[i][k]))
            / total)

    let lineOf (members: int[]) =
        let axis = (axesOf 1 pivot members)[0]
        Vec.scale (1.0 / sqrt (Vec.dot axis axis)) axis

    let fromUnivariate (column: float[]) (point: float[]) =
        squaredDistance point pivot
        - pown (Vec.sumOver column.Length (fun k -> column[k] * (point[k] - pivot[k]))) 2

    let clusters =
        if shape.IsCentred then
            cluster shape.Count random projection lineOf fromUnivariate
        else
            cluster shape.Count random projection meanOf squaredDistance

    let lift (point: float[]) =
        Vec.init origin.Length (fun k -> Vec.sumOver point.Length (fun a -> point[a] * projection.Axes[a][k]))

    let gaussian (members: int[]) : float[][] =
        let centre = if shape.IsCentred then pivot else meanOf members

        [|
            (if shape.IsCentred then origin else lift centre)
            yield! Array.map lift (axesOf shape.Rank centre members)
        |]

    Array.map gaussian clusters, clusters |> Array.map (Array.sumBy (Array.get projection.Weights))

/// A start for EM. The background's first group, which is the null if there is one, gets as much as all the others.
let mixture (layout: Kernels.FactorLayout) (groups: int) (components: float[][][], masses: float[]) : FactorMixture =
    let share = if components.Length = 0 then 0.0 else 0.6

    let background =
        Vec.init groups (fun b -> if b = 0 && groups > 1 then float groups else 1.0)

    let padded =
        masses |> Array.map (fun mass -> mass + 1e-3 * Array.sum masses + 1e-200)

    {
        Components = components
        Weights = Vec.scale (share / Array.sum padded) padded
        Residual = Array.create layout.Dimension (if layout.IsDiagonal then residualShare else 0.0)
        Background = Vec.scale ((1.0 - share) / Array.sum background) background
    }
