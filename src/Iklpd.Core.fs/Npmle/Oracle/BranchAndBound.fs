/// Bounds sup D over the whole domain by branch and bound, for one or two parameters. docs/npmle.md has the proof.
/// On a box, D is at most the sum of each row's maximum. Where that is not enough, D is its Chebyshev interpolant
/// plus an error that the size of D in the complex plane bounds.
module internal Iklpd.BranchAndBound

open System
open Iklpd.Kernels

type private Box = { Low: float[]; High: float[] }

/// A bound on D over one box, and the highest point seen there.
type private Finding =
    {
        Bound: float
        Point: float[]
        Height: float
        /// The point is no mere edge of its box on the flank of a peak elsewhere.
        IsPeak: bool
    }

type private Plan =
    {
        Problem: NpmleProblem
        Geometry: Geometry
        Hull: Domain
        Marginals: IMarginals
        /// How far the bound may lie above the truth.
        Slack: float
        /// The ρ of the Bernstein ellipse.
        Ellipse: float
        /// The relative rounding error of a sum over rows.
        Rounding: float
    }

/// Bounds the norm of interpolation in one variable.
let private lebesgue = 1.0 + 2.0 / Math.PI * log (float Chebyshev.Nodes)

/// Past this, boxes keep the bound they have, so the result is loose but true.
let private mostBoxes = 1_000_000

/// Boxes that are interpolated in one pass over the rows. More would delay a cancellation, and spill the cache.
let private boxesAtOnce = 256

/// The ellipse is chosen so that ρ^(1 − N) is the slack over this, which leaves room for how much larger D is on it.
/// A larger factor needs wider ellipses, on which D grows fast, and a smaller one needs smaller boxes.
let private growthOnEllipse = 1e4

/// A box whose ceiling is above this many times 1 may err in proportion, as the gap is then large anyway.
let private highCeiling = 8.0

/// The share of the slack that may go to tiles of rows that are left out of an interpolant.
let private omittedShare = 0.25

/// The slack is this share of the tolerance, within these limits. Rounding sets the lower one.
let private slackShare = 0.01
let private leastSlack = 1e-14
let private mostSlack = 1e-7

/// In a plane, while the gap is above this, a slack of the given share of it takes far fewer boxes. Gaps count up to the most.
let private looseAbove = 0.1
let private looseShare = 1e-5
let private mostGap = 10.0

/// A loose bound is kept only if it is this many times its slack.
let private looseMargin = 30.0

/// Ratios saturate at e^300, so a sum above this may fall short of the truth.
let private largestExact = 1e70

let private spans (plan: Plan) (box: Box) : float[] =
    Vec.init box.Low.Length (fun k -> Transform.distance plan.Problem.Transforms[k] box.Low[k] box.High[k])

let private withEllipses (plan: Plan) (box: Box) : EllipseBox =
    let radii, rho = Vec.scale 0.5 (spans plan box), plan.Ellipse

    let beyond (k: int) =
        radii[k] * (0.5 * (rho + 1.0 / rho) - 1.0)

    // A linear axis may be far from 0, where the move is rounded.
    let outward (k: int) (start: float) (sign: float) =
        match plan.Problem.Transforms[k], Transform.move plan.Problem.Transforms[k] start (sign * beyond k) with
        | Linear _, edge when radii[k] > 0.0 ->
            if sign > 0.0 then
                Math.BitIncrement edge
            else
                Math.BitDecrement edge
        | Logarithmic, edge -> Math.Clamp(edge, 1e-150, 1e150)
        | _, edge -> edge

    EllipseBox(
        box.Low,
        box.High,
        Vec.init radii.Length (fun k -> outward k box.Low[k] -1.0),
        Vec.init radii.Length (fun k -> outward k box.High[k] 1.0),
        Vec.scale (0.5 * (rho - 1.0 / rho)) radii
    )

/// For each box, the sum of the rows' maxima, and each axis's part of the interpolation error.
let private ceilings (plan: Plan) (boxes: Box[]) : (float * float[])[] =
    let p = plan.Problem.Dimension
    // In one variable the error is at most 4M/(ρ^(N−1)(ρ − 1)), and also at most (1 + Λ)·max|f|.
    let decay = 4.0 / (pown plan.Ellipse (Chebyshev.Nodes - 1) * (plan.Ellipse - 1.0))

    CeilingSum(Array.map (withEllipses plan) boxes, p, (1.0 + lebesgue) / decay).Over plan.Marginals
    |> Array.map (fun ceiling ->
        ceiling.OverBox, Vec.init p (fun k -> pown lebesgue k * decay * ceiling.OverEllipses[k]))

/// Halves a box along the widest of the axes whose error is too large. Empty if doubles allow no split.
let private split (plan: Plan) (allowed: float) (errors: float[]) (box: Box) : Box list =
    let span, widths = spans plan box, plan.Geometry.WidthsAt box.High

    let middle =
        Vec.init span.Length (fun k -> Transform.move plan.Problem.Transforms[k] box.Low[k] (0.5 * span[k]))

    let isRough (k: int) =
        not (errors[k] <= allowed / float span.Length)

    match Vec.indicesWhere span.Length (fun k -> isRough k && box.Low[k] < middle[k] && middle[k] < box.High[k]) with
    | [||] -> []
    | axes ->
        let k =
            if
                span[axes[0]] / widths[axes[0]]
                >= span[Array.last axes] / widths[Array.last axes]
            then
                axes[0]
            else
                Array.last axes

        [
            { box with
                High = Array.updateAt k middle[k] box.High
            }
            { box with
                Low = Array.updateAt k middle[k] box.Low
            }
        ]

let private interpolate (plan: Plan) (boxes: (Box * float * float)[]) : Finding[] =
    let transforms = plan.Problem.Transforms
    let p = transforms.Length

    let patch (box: Box, _: float, _: float) =
        let nudges (k: int) (span: float) =
            Vec.init Chebyshev.Nodes (fun i ->
                Transform.offset transforms[k] box.Low[k] (0.5 * span * (1.0 + Chebyshev.Node i)))

        Patch(box.Low, box.High, Array.mapi nudges (spans plan box))

    let negligible =
        omittedShare * plan.Slack * float Tile.Capacity
        / (plan.Problem.RowCount + float Tile.Capacity)

    let sums =
        PatchSum(Array.map patch boxes, p, Chebyshev.Nodes, negligible).Over plan.Marginals

    boxes
    |> Array.mapi (fun b (box, ceiling, error) ->
        let values = sums[b].AtNodes
        let maximum = Chebyshev.Maximise(ReadOnlySpan values, 1.0 + plan.Slack, plan.Slack)

        let place, span =
            (if p = 1 then
                 [| maximum.Y |]
             else
                 [| maximum.X; maximum.Y |]),
            spans plan box

        let rounding = pown lebesgue p * plan.Rounding * Vec.largest values

        let point =
            Vec.init p (fun k ->
                if place[k] = 1.0 then
                    box.High[k]
                else
                    Math.Clamp(
                        Transform.move transforms[k] box.Low[k] (0.5 * span[k] * (1.0 + place[k])),
                        box.Low[k],
                        box.High[k]
                    ))

        let isInside (k: int) =
            abs place[k] < 1.0
            || point[k] = plan.Hull.Low[k]
            || point[k] = plan.Hull.High[k]

        {
            Bound = min (ceiling * (1.0 + plan.Rounding)) (maximum.Bound + sums[b].Omitted + error + rounding)
            Point = point
            Height = maximum.Value
            IsPeak = isInside 0 && isInside (p - 1)
        })

/// Boxes too small to split: their corners are all the points they hold along the rough axes.
let private corners (plan: Plan) (box: Box) (bound: float) : Finding =
    let points =
        [|
            box.Low
            box.High
            [| box.Low[0]; yield! box.High[1..] |]
            [| box.High[0]; yield! box.Low[1..] |]
        |]

    let heights = MixtureLoss.gradientFunction plan.Marginals points

    {
        Bound = bound
        Point = points[Array.IndexOf(heights, Vec.largest heights)]
        Height = Vec.largest heights
        IsPeak = true
    }

let private explore (plan: Plan) : float * Finding[] =
    let findings, smooth = ResizeArray<Finding>(), ResizeArray<Box * float * float>()
    let mutable bound = 1.0
    let mutable seen = 0

    let mutable level =
        [|
            {
                Low = plan.Hull.Low
                High = plan.Hull.High
            }
        |]

    while level.Length > 0 do
        let next = ResizeArray<Box>()
        seen <- seen + level.Length

        for box, (ceiling, errors) in Array.zip level (ceilings plan level) do
            let allowed, crude =
                plan.Slack * max 1.0 (ceiling / highCeiling), ceiling * (1.0 + plan.Rounding)

            if ceiling <= 1.0 + plan.Slack || seen > mostBoxes || plan.Problem.IsCancelled then
                bound <- max bound crude
            elif Array.sum errors <= allowed then
                smooth.Add((box, ceiling, Array.sum errors))
            else
                match split plan allowed errors box with
                | [] -> findings.Add(corners plan box crude)
                | halves -> next.AddRange halves

        level <- next.ToArray()

    for batch in Array.chunkBySize boxesAtOnce (smooth.ToArray()) do
        if plan.Problem.IsCancelled then
            bound <-
                batch
                |> Array.fold (fun top (_, ceiling, _) -> max top (ceiling * (1.0 + plan.Rounding))) bound
        else
            findings.AddRange(interpolate plan batch)

    max bound (Vec.maxOver findings.Count (fun i -> findings[i].Bound)), findings.ToArray()

/// The family's geometry, if a bound can be had for it.
let geometryOf (problem: NpmleProblem) : Geometry option =
    problem.Family.Geometry |> Option.filter (fun _ -> problem.Dimension <= 2)

/// From a bound on sup D.
let gapOf (height: float) : Gap =
    Gap.Bound(
        if height < largestExact then
            max 0.0 (log height)
        else
            infinity
    )

/// The relative rounding error of D: that of exp ℓ, and that of exponents as large as −log f.
let rounding (problem: NpmleProblem) (mixture: Mixture) : float =
    let depth = mixture.Cache.Depth()

    let own =
        problem.Family.Geometry
        |> Option.fold (fun _ geometry -> geometry.Rounding depth) 0.0

    own + 4.0 * Vec.Epsilon * (8.0 + depth)

let private within (slack: float) (problem: NpmleProblem) (geometry: Geometry) (mixture: Mixture) : Search =
    let bound, findings =
        explore
            {
                Problem = problem
                Geometry = geometry
                Hull = geometry.Hull problem.Rows.Extent problem.Domain
                Marginals = mixture.Cache
                Slack = slack
                Ellipse = (growthOnEllipse / slack) ** (1.0 / float (Chebyshev.Nodes - 1))
                Rounding = rounding problem mixture
            }

    let top = Vec.maxOver findings.Length (fun i -> findings[i].Height)

    let peaks =
        findings |> Array.filter (fun finding -> finding.IsPeak || finding.Height = top)

    Search.ofPeaks (gapOf bound) (1.0 + slack) (peaks |> Array.map _.Point) (peaks |> Array.map _.Height)

/// The gap given is the last one found.
let search (problem: NpmleProblem) (geometry: Geometry) (gap: float) (mixture: Mixture) : Search =
    let tight, loose =
        Math.Clamp(slackShare * problem.Tolerance, leastSlack, mostSlack), looseShare * min mostGap gap

    if problem.Dimension = 1 || gap < looseAbove then
        within tight problem geometry mixture
    else
        match within loose problem geometry mixture with
        | found when found.Gap.Value > max problem.Tolerance (looseMargin * loose) -> found
        | _ -> within tight problem geometry mixture
