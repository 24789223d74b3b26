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
        /// Coordinate by coordinate.
        Points: float[][]
        Weights: float[]
    }

let private about (centre: float[]) (points: float[][]) : float[][] =
    points
    |> Array.mapi (fun k own -> Vec.init own.Length (fun i -> own[i] - centre[k]))

/// The leading axes of the second moments of points, given coordinate by coordinate, each as long as the sd along it.
let private principal (count: int) (points: float[][]) (weights: float[]) : float[][] =
    let d, weighted =
        points.Length, Array.map (Vec.times (Vec.scale (1.0 / max 1e-300 (Array.sum weights)) weights)) points

    let moments = Vec.lowerTriangle d (fun k l -> Vec.dot weighted[k] points[l])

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
        |> Array.transpose

    let directions =
        principal (min d axes) points some.Weights
        |> Array.map (fun axis -> Vec.scale (1.0 / sqrt (Vec.dot axis axis)) axis)

    {
        Axes = directions
        Points = Array.map (Vec.combine points) directions
        Weights = some.Weights
    }

/// k-means++ and Lloyd's algorithm, for any kind of cluster. `distancesTo` gives every point's squared distance from a
/// cluster with some members. Returns each cluster's members.
let private cluster (count: int) (random: Random) (projection: Projection) (distancesTo: int[] -> float[]) : int[][] =
    let n = projection.Weights.Length
    let nearest, distances = Array.zeroCreate<int> n, Array.create n infinity

    let offer (c: int) (members: int[]) =
        let own = distancesTo members

        for i in 0 .. n - 1 do
            if own[i] < distances[i] then
                distances[i] <- own[i]
                nearest[i] <- c

    let members () =
        let all = Array.init count (fun _ -> ResizeArray<int>())
        nearest |> Array.iteri (fun i c -> all[c].Add i)

        [|
            for own in all do
                if own.Count > 0 then
                    own.ToArray()
        |]

    for c in 0 .. count - 1 do
        let chances =
            Vec.init n (fun i -> projection.Weights[i] * (if c = 0 then 1.0 else max 0.0 distances[i]) + 1e-200)

        offer c [| Seed.pick random (Array.scan (+) 0.0 chances) |]

    for _ in 1..lloydPasses do
        Array.Fill(distances, infinity)
        Array.iteri offer (members ())

    members ()

/// Gaussians of the given shape, with the weights of their clusters. `origin` is the null, for a centred shape, whose
/// clusters are lines through it.
let components
    (projection: Projection)
    (origin: float[])
    (random: Random)
    (shape: FactorShape)
    : float[][][] * float[] =
    let pivot =
        projection.Axes
        |> Array.map (fun axis -> if shape.IsCentred then Vec.dot origin axis else 0.0)

    let points = about pivot projection.Points

    let squares =
        points |> Array.map (fun own -> Vec.times own own) |> Array.reduce Vec.plus

    let axesOf (count: int) (centre: float[]) (members: int[]) =
        principal count (about centre (Array.map (Vec.pick members) points)) (Vec.pick members projection.Weights)

    let centreOf (members: int[]) =
        let weights = Vec.pick members projection.Weights
        let total = max 1e-300 (Array.sum weights)

        points
        |> Array.map (fun own ->
            if shape.IsCentred then
                0.0
            else
                Vec.dot weights (Vec.pick members own) / total)

    let distancesTo (members: int[]) : float[] =
        let centre = centreOf members

        if shape.IsCentred then
            let axis = (axesOf 1 centre members)[0]
            let along = Vec.combine points axis
            Vec.addScaled squares (-1.0 / Vec.dot axis axis) (Vec.times along along)
        else
            Vec.addScaled
                (Vec.plus squares (Array.create squares.Length (Vec.dot centre centre)))
                -2.0
                (Vec.combine points centre)

    let clusters = cluster shape.Count random projection distancesTo

    let lift = Vec.combine projection.Axes

    let gaussian (members: int[]) : float[][] =
        let centre = centreOf members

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
