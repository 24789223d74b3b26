/// Which points lie near each other. A limit is a squared distance, counted in the points' own widths.
module internal Iklpd.Neighbours

open Iklpd.Kernels

/// The k-d tree only needs the ratios of the axes' widths, which a few points give.
let private pointsSampled = 16

let private usualWidths (problem: Problem) (points: Derivatives[]) : float[] =
    let some = min points.Length pointsSampled

    Vec.init problem.Dimension (fun k ->
        Derivatives.tiny
        + Vec.sumOver some (fun i -> points[i * (points.Length / some)].Widths[k]))

/// The pairs within the limit.
let among (problem: Problem) (limit: float) (points: Derivatives[]) : NearPairs =
    NearPairs.Among(
        Array.collect _.Point points,
        Array.collect _.Widths points,
        usualWidths problem points,
        limit,
        problem.Threads
    )

/// The pairs of a point and one of the others that lie within the limit.
let between (problem: Problem) (limit: float) (points: Derivatives[]) (others: float[][]) : NearPairs =
    NearPairs.Between(
        Array.collect _.Point points,
        Array.collect _.Widths points,
        Array.concat others,
        usualWidths problem points,
        limit,
        problem.Threads
    )

/// The other points that are not within the limit of any point.
let awayFrom (problem: Problem) (limit: float) (points: Derivatives[]) (others: float[][]) : float[][] =
    let isNear = Array.create others.Length false

    for j in (between problem limit points others).Second do
        isNear[j] <- true

    Vec.indicesWhere others.Length (fun j -> not isNear[j])
    |> Array.map (Array.get others)

/// The items that have no higher point within the limit, among themselves or the known peaks. The others are taken to
/// be on their way to the same peak.
let localMaxima (problem: Problem) (limit: float) (known: Derivatives[]) (at: 'T -> Derivatives) (items: 'T[]) : 'T[] =
    let points = Array.map at items
    let isLower, own = Array.create points.Length false, among problem limit points

    for i in 0 .. own.First.Length - 1 do
        let a, b = own.First[i], own.Second[i]
        isLower[if points[a].Value <= points[b].Value then a else b] <- true

    if known.Length > 0 && points.Length > 0 then
        let others = between problem limit points (Array.map _.Point known)

        for i in 0 .. others.First.Length - 1 do
            if points[others.First[i]].Value <= known[others.Second[i]].Value then
                isLower[others.First[i]] <- true

    Vec.indicesWhere points.Length (fun j -> not isLower[j])
    |> Array.map (Array.get items)
