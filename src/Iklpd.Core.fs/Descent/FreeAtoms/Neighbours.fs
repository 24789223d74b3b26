/// Which points lie near each other. A limit is a squared distance, counted in the points' own widths.
module internal Iklpd.Neighbours

open Iklpd.Kernels

/// The k-d tree only needs the ratios of the axes' widths, which a few points give.
let private pointsSampled = 16

/// The pairs of a point and one of the others that lie within the limit. Without others, the pairs among the points.
let pairs (problem: Problem) (limit: float) (points: Derivatives[]) (others: float[][] option) : NearPair[] =
    let some = min points.Length pointsSampled

    let usualWidths =
        Vec.init problem.Dimension (fun k ->
            Derivatives.tiny
            + Vec.sumOver some (fun i -> points[i * (points.Length / some)].Widths[k]))

    let seconds = others |> Option.map Array.concat |> Option.toObj

    NearPairs(Array.collect _.Point points, Array.collect _.Widths points, seconds, usualWidths, limit)
        .All(problem.Threads)

/// The other points that are not within the limit of any point.
let awayFrom (problem: Problem) (limit: float) (points: Derivatives[]) (others: float[][]) : float[][] =
    let isNear = Array.create others.Length false

    for pair in pairs problem limit points (Some others) do
        isNear[pair.Second] <- true

    Vec.pick (Vec.indicesWhere others.Length (fun j -> not isNear[j])) others

/// The items that have no higher point within the limit, among themselves or the known peaks. The others are taken to
/// be on their way to the same peak.
let localMaxima (problem: Problem) (limit: float) (known: Derivatives[]) (at: 'T -> Derivatives) (items: 'T[]) : 'T[] =
    let points = Array.map at items
    let isLower = Array.create points.Length false

    for pair in pairs problem limit points None do
        let a, b = pair.First, pair.Second
        isLower[if points[a].Value <= points[b].Value then a else b] <- true

    if known.Length > 0 && points.Length > 0 then
        for pair in pairs problem limit points (Some(Array.map _.Point known)) do
            if points[pair.First].Value <= known[pair.Second].Value then
                isLower[pair.First] <- true

    Vec.pick (Vec.indicesWhere points.Length (fun j -> not isLower[j])) items
