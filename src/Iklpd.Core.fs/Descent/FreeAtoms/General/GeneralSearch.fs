/// Estimates the gap of any functional: evaluates its first variation on clouds of points, and climbs from their local
/// maxima. It can miss a peak that is narrower than the spacing of the points.
module internal Iklpd.GeneralSearch

open System
open System.Threading

/// The points of a cloud, per axis and in all. Each costs one value of the first variation; choosing among them is
/// quadratic.
let private pointsPerAxis = 500
let private mostPoints = 2000

/// The ascents from a cloud, beyond two for each atom. Each costs some hundreds of values.
let private leastAscents = 24

/// A cloud overhangs its box by this share on each side and is clamped, so that faces and corners get points.
let private overhang = 0.05

/// An unbounded axis is covered out to about e^span. Ascents and later rounds go on from there.
let private span = 8.0

/// Ascents also start this many widths to either side of each atom, which may be at a saddle of D or on a shoulder.
/// In several dimensions, only as many of the highest set out.
let private besideAtoms = [| -1.0; -0.25; 0.25; 1.0 |]

/// Of the peaks that are stuck, so many of the highest climb on. Above this level, a peak is near the top.
let private mostStuck = 8
let private nearTop = -1e-6

/// A gain below this is the rounding of a first variation of about 1.
let private leastGain = 1e-14

let private accuracy = NewtonAscent.finalAccuracy leastGain

/// Points in a box, with their places in the unit cube and the rate of descent at each.
type private Cloud =
    {
        Cube: float[][]
        Points: float[][]
        Rates: float[]
    }

/// Each round has its own stretch of the Halton sequence.
let private cloudIn (box: Domain) (round: int) (variation: Variation) : Cloud =
    let count, halton =
        min mostPoints (pointsPerAxis * box.Dimension), Halton.sequence box.Dimension

    let cube =
        Array.init count (fun i ->
            halton (round * count + i)
            |> Array.map (fun u -> u + overhang * (2.0 * u - 1.0)))

    let points = Array.map (Domain.ofUnitCube span box) cube

    {
        Cube = cube
        Points = points
        Rates = Array.map variation.Descent points
    }

/// The box around some points, tripled. A domain may be far larger than the region that matters.
let private boxAround (domain: Domain) (points: float[][]) : Domain =
    let columns = Array.transpose points
    let low, high = Array.map Vec.smallest columns, Array.map Vec.largest columns
    let sides = Vec.minus high low
    Domain(Domain.clamp domain (Vec.minus low sides), Domain.clamp domain (Vec.plus high sides))

/// Nearest-better clustering (Preuss, 2010): a point that is far from every higher one is on a peak of its own.
let private localMaxima (count: int) (cloud: Cloud) : float[][] =
    let order =
        Vec.indicesWhere cloud.Rates.Length (fun i -> cloud.Rates[i] > -infinity)
        |> Array.sortBy (fun i -> -cloud.Rates[i])

    let nearness (rank: int) : float =
        let own = cloud.Cube[order[rank]]

        Vec.maxOver rank (fun higher ->
            let other = cloud.Cube[order[higher]]
            -(Vec.sumOver own.Length (fun k -> (own[k] - other[k]) * (own[k] - other[k]))))

    Array.init order.Length id
    |> Array.sortBy nearness
    |> Array.truncate count
    |> Array.map (fun rank -> cloud.Points[order[rank]])

/// The variation's scale is its range over the clouds; or its magnitude, if that is smaller, as in a wide domain or far
/// from the optimum; or the largest w·K(θ, θ), where the variation is flat. That never exceeds the earlier scale,
/// since a penalty or a rounded kink is stiff in one direction only.
let private scalesAt (functional: Functional) (earlier: float) (variation: Variation) (rates: float[]) : Scales =
    let measure = variation.Measure
    let second = SecondVariation.at functional measure [||]

    let magnitude =
        max (abs (Functional.value functional measure)) (Vec.largestSize variation.AtAtoms)

    let range = rates |> Array.filter Double.IsFinite |> Vec.largestSize

    let curvature =
        Vec.maxOver measure.Count (fun j -> measure.Masses[j] * second[j * measure.Count + j])

    let scale =
        [ max (min magnitude range) (min earlier curvature); range; 1.0 ]
        |> List.find (fun size -> size > 0.0 && size < infinity)

    {
        Variation = scale
        Magnitude = max scale magnitude
    }

/// The best points of some rows of each NPMLE term.
let private rowPoints (domain: Domain) (functional: Functional) : float[][] =
    [|
        for _, term in functional.Parts.Terms do
            for likelihood in Option.toList term.Rows do
                yield!
                    likelihood.Rows.Sums.Sample(pointsPerAxis, 0.5)
                    |> Array.chunkBySize domain.Dimension
    |]
    |> Array.map (Domain.clamp domain)

/// The peaks at a measure, and the functional's scales there. Ascents also start from the given points.
let run
    (domain: Domain)
    (functional: Functional)
    (round: int, token: CancellationToken)
    (given: float[][], earlierScale: float)
    (variation: Variation)
    : Search * Scales =
    let atoms, rows = variation.Measure.Support.Points, rowPoints domain functional

    let clouds =
        [| domain; boxAround domain (Array.append atoms rows) |]
        |> Array.map (fun box -> cloudIn box round variation)

    let scales =
        scalesAt functional earlierScale variation (Array.collect _.Rates clouds)

    let problem = GeneralProblem(functional, domain, scales, token)

    // log D above 1, where D may be huge, and D − 1 below, where it may be negative.
    let levels (points: float[][]) =
        problem.Derivatives(variation, points)
        |> Array.map (fun at ->
            if at.Value > 1.0 then
                Derivatives.ofLog at
            else
                { at with Value = at.Value - 1.0 })

    let beside (at: Derivatives) =
        [|
            for axis in 0 .. domain.Dimension - 1 do
                for widths in besideAtoms ->
                    problem.Move at.Point (fun k -> if k = axis then widths * at.Widths[k] else 0.0)
        |]
        |> Array.filter ((<>) at.Point)
        |> Array.sortBy (fun point -> -(variation.Descent point))
        |> Array.truncate besideAtoms.Length

    let count = leastAscents + 2 * atoms.Length

    let worstRows =
        rows |> Array.sortByDescending variation.Descent |> Array.truncate count

    let reached =
        Array.concat
            [
                atoms
                given
                Array.collect beside (levels atoms)
                worstRows
                Array.collect (localMaxima count) clouds
            ]
        |> NewtonAscent.toPeaks problem accuracy levels
        |> Neighbours.localMaxima problem accuracy.Apart [||] id

    let rate (point: float[]) =
        variation.Descent point / scales.Variation

    let peaks =
        reached
        |> Seq.sortBy (fun peak -> -peak.Value)
        |> Seq.filter (fun peak ->
            not problem.IsCancelled
            && Kinks.isStuck domain rate (problem.Rounding peak.Value) (peak.Value > nearTop) peak)
        |> Seq.truncate mostStuck
        |> Seq.map (Kinks.climb domain rate)
        |> Array.ofSeq
        |> levels
        |> Array.append reached
        |> Neighbours.localMaxima problem accuracy.Apart [||] id

    let heights = Array.map _.Value peaks

    // A search that was cut short shows nothing by finding nothing.
    let gap =
        if problem.IsCancelled then
            infinity
        else
            scales.Variation * Vec.expm1 (max 0.0 (Vec.largest heights))

    let level = max (Search.leastExcessShare * problem.Tolerance) (problem.Rounding 0.0)
    Search.ofPeaks (Gap.Estimate gap) level (Array.map _.Point peaks) heights, scales
