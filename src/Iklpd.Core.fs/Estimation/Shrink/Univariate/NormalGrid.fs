/// A grid of normal components, by mean and sd, that moves to where their posterior is.
module internal Iklpd.NormalGrid

open System

/// The numbers of nodes along the two axes.
let private means = 9
let private sds = 11

/// The grid should span the nodes within this much of the highest log-posterior.
let private depth = 7.0

/// The grid stays as it is unless a side would shrink below this share.
let private settledShare = 0.55

/// On a logarithmic or logit scale, a wider component would have moments that mean nothing.
let private widestLinked = 4.0

/// On a logarithmic or logit scale, a merged component wider than this would reach far above the means that it merges.
let private widestMerged = 1.5

/// Components whose centres and sds agree to this share of an sd are merged.
let private mergedWithin = 0.25

/// Nodes at the centres of equal cells from Low to High, which stay within Least and Most.
type Axis =
    {
        Count: int
        Low: float
        High: float
        Least: float
        Most: float
    }

type Grid =
    {
        Means: Axis
        /// The axis of y, where sd = Unit·sinh y is linear below the rows' errors, and logarithmic above.
        Sds: Axis
        Unit: float
    }

let private cellOf (axis: Axis) : float =
    (axis.High - axis.Low) / float axis.Count

let private nodes (axis: Axis) : float[] =
    Vec.init axis.Count (fun j -> axis.Low + (float j + 0.5) * cellOf axis)

/// The first grid, which spans nearly all of the rows.
let first (problem: UnivariateProblem) : Grid =
    let centre, spread, unit =
        problem.Residuals.Quantile 0.5, UnivariateProblem.spread problem, 0.5 * UnivariateProblem.sharpError problem

    let low, high = problem.Residuals.Quantile 0.005, problem.Residuals.Quantile 0.995

    let reach, perUnit =
        min (30.0 * spread) (max (high - low) spread), exp -problem.Trend.Intercept.LogScale

    let heightOf (sd: float) = Math.Asinh(min 1e300 (sd / unit))

    // Counts of 0 would draw the mean on without end. No rate much below one in all the rows can be told from another.
    let beyond, widest =
        if problem.Link.IsIdentity then
            infinity, Column.Largest
        else
            2.0 * spread + log (2.0 + problem.Residuals.Total) * perUnit, widestLinked * perUnit

    {
        Means =
            {
                Count = means
                Low = centre - 0.6 * reach
                High = centre + 0.6 * reach
                Least = low - beyond
                Most = high + beyond
            }
        Sds =
            {
                Count = sds
                Low = 0.0
                High = heightOf (min widest (2.0 * reach))
                Least = 0.0
                Most = heightOf widest
            }
        Unit = unit
    }

/// Each component, with the log of the area of its cell. Components of one sd are together.
let parts (grid: Grid) : (Component * float)[] =
    [|
        for y in nodes grid.Sds do
            for mean in nodes grid.Means do
                Component.normal 1.0 mean (grid.Unit * sinh y),
                log (cellOf grid.Means) + log (grid.Unit * cosh y * cellOf grid.Sds)
    |]

/// The span of some nodes, with a margin. Where they reach an end, it grows there.
let private around (used: int[]) (axis: Axis) : Axis =
    let length, first, last = axis.High - axis.Low, Array.min used, Array.max used

    let low =
        if first = 0 then
            axis.Low - 0.5 * length
        else
            axis.Low + (float first - 0.6) * cellOf axis

    let high =
        if last = axis.Count - 1 then
            axis.High + 0.5 * length
        else
            axis.Low + (float last + 1.6) * cellOf axis

    match
        { axis with
            Low = max axis.Least low
            High = min axis.Most high
        }
    with
    | next when
        next.Low >= axis.Low
        && next.High <= axis.High
        && next.High - next.Low > settledShare * length
        ->
        axis
    | next -> next

let private within (below: float) (heights: float[]) (grid: Grid) : Grid =
    let top = Vec.largest heights
    let used = Vec.indicesWhere heights.Length (fun j -> heights[j] >= top - below)

    { grid with
        Means = around (used |> Array.map (fun j -> j % means)) grid.Means
        Sds = around (used |> Array.map (fun j -> j / means)) grid.Sds
    }

/// A grid that suits these log-posteriors of its components better; the same one if it suits them.
let refined (heights: float[]) (grid: Grid) : Grid = within depth heights grid

/// Whether the highest log-posterior is not at an end beyond which it might rise further.
let holdsMode (heights: float[]) (grid: Grid) : bool =
    let near = within 0.0 heights grid

    [ near.Means, grid.Means; near.Sds, grid.Sds ]
    |> List.forall (fun (inner, outer) -> inner.Low >= outer.Low && inner.High <= outer.High)

/// Components with masses that fill the cells between the nodes, from those of the nodes. For each sd, the mean is
/// taken to be normal.
let draws (grid: Grid) (masses: float[]) : Component[] =
    let parts =
        [|
            for y, own in Array.zip (nodes grid.Sds) (Array.chunkBySize means masses) do
                let struct (mean, sd) = Weighted.moments own (nodes grid.Means) [||]

                for offset, score in Array.allPairs [| -0.4 .. 0.2..0.41 |] [| -3.2 .. 0.4..3.21 |] do
                    // The scores are staggered, so that no two draws share one.
                    let z = score + 0.4 * offset

                    if Array.sum own > 1e-9 then
                        Component.normal
                            (Array.sum own * exp (-0.5 * z * z))
                            (mean + z * max sd (cellOf grid.Means / sqrt 12.0))
                            (grid.Unit * sinh (y + offset * cellOf grid.Sds))
        |]

    Component.scaled (1.0 / Component.total parts) parts

/// One component for each sd, with the uncertainty of the mean added to it, and then fewer where they are nearly the
/// same.
let compress (link: Link) (grid: Grid) (parts: Component[]) : Component[] =
    let meanCell = cellOf grid.Means

    let join (merged: Component list) (part: Component) : Component list =
        match merged with
        | last :: earlier when
            max (abs (last.Centre - part.Centre)) (abs (last.Width - part.Width)) < mergedWithin * last.Width
            ->
            Component.merged [| last; part |] :: earlier
        | _ -> part :: merged

    parts
    |> Array.chunkBySize grid.Means.Count
    |> Array.filter (fun same -> Component.total same > 1e-6 * Component.total parts)
    |> Array.collect (fun same ->
        // A grid that is too coarse for the mean would show no spread of it at all.
        let part, least =
            Component.merged same, Special.hypot same[0].Width (meanCell / sqrt 12.0)

        if link.IsIdentity || part.Width < widestMerged then
            [|
                { part with
                    Width = max part.Width least
                }
            |]
        else
            [|
                for own in same do
                    if own.Mass > 1e-6 * part.Mass then
                        { own with
                            Width = Special.hypot own.Width (0.5 * meanCell)
                        }
            |])
    |> Array.fold join []
    |> Array.ofList
