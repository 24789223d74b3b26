/// Bounds D on a box of one or two parameters. docs/npmle.md has the proof. D is at most its ceiling, the sum of each
/// row's maximum. Where that is not enough, D is its Chebyshev interpolant plus an error that the size of D in the
/// complex plane bounds.
module internal Iklpd.BoxBound

open System
open Iklpd.Kernels

/// A bound on D over one box, and the highest point seen there.
type Finding =
    {
        Bound: float
        Point: float[]
        Height: float
        /// The point is no mere edge of its box on the flank of a peak elsewhere.
        IsPeak: bool
    }

type Plan =
    {
        Problem: NpmleProblem
        Geometry: Geometry
        Hull: Domain
        Marginals: Marginals
        /// How far the bound may lie above the truth.
        Slack: float
        /// The ρ of the Bernstein ellipse.
        Ellipse: float
        /// The relative rounding error of a sum over rows.
        Rounding: float
    }

/// Bounds the norm of interpolation in one variable.
let private lebesgue = 1.0 + 2.0 / Math.PI * log (float Chebyshev.Nodes)

/// The shares of the slack that may go to rows that are left out of an interpolant, and out of its error, where they
/// count about 16 times.
let private omittedShare = 0.25
let private omittedFromError = 0.005

/// What one row may add to D and be left out. A tile's padding counts as rows.
let private negligible (plan: Plan) (share: float) : float =
    share * plan.Slack / (plan.Problem.RowCount + float Tile.Capacity)

/// Fewer polynomials are not worth a thread's start.
let private boxesPerThread = 8

/// An ellipse on a logarithmic axis reaches to this at most, and to its inverse, so that squares stay finite.
let private largestScale = 1e150

/// The box's sides, in the coordinates in which it is interpolated.
let spans (plan: Plan) (box: Box) : float[] =
    Vec.init box.Lower.Length (fun k -> Transform.distance plan.Problem.Transforms[k] box.Lower[k] box.Upper[k])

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
        | Logarithmic, edge -> Math.Clamp(edge, 1.0 / largestScale, largestScale)
        | _, edge -> edge

    let ellipse (k: int) =
        let widened (corner: float[]) (sign: float) =
            Array.updateAt k (outward k corner[k] sign) corner

        Box(widened box.Lower -1.0, widened box.Upper 1.0, k, 0.5 * (rho - 1.0 / rho) * radii[k])

    EllipseBox(box.Lower, box.Upper, Array.init radii.Length ellipse)

/// For each box, the sum of the rows' maxima, and each axis's part of the interpolation error.
let ceilings (plan: Plan) (boxes: Box[]) : (float * float[])[] =
    let p = plan.Problem.Dimension
    // In one variable the error is at most 4M/(ρ^(N−1)(ρ − 1)), and also at most (1 + Λ)·max|f|.
    let decay = 4.0 / (pown plan.Ellipse (Chebyshev.Nodes - 1) * (plan.Ellipse - 1.0))

    let ellipses = plan.Problem.Init boxes.Length (fun b -> withEllipses plan boxes[b])

    CeilingSum(ellipses, p, (1.0 + lebesgue) / decay, negligible plan omittedFromError).Over plan.Marginals
    |> Array.map (fun ceiling ->
        ceiling.OverBox, Vec.init p (fun k -> pown lebesgue k * decay * ceiling.OverEllipses[k]))

let private nodes = Vec.init Chebyshev.Nodes Chebyshev.Node

/// What the maximum of a box's interpolant on one part of the box shows.
let private finding (plan: Plan) (box: Box) (boundOf: float -> float) (maximum: PolynomialMaximum) : Finding =
    let transforms, span = plan.Problem.Transforms, spans plan box
    let p = transforms.Length

    let place =
        if p = 1 then
            [| maximum.Y |]
        else
            [| maximum.X; maximum.Y |]

    let point =
        Vec.init p (fun k ->
            if place[k] = 1.0 then
                box.Upper[k]
            else
                Math.Clamp(
                    Transform.move transforms[k] box.Lower[k] (0.5 * span[k] * (1.0 + place[k])),
                    box.Lower[k],
                    box.Upper[k]
                ))

    // The parts meet at 0.
    let isInside (k: int) =
        (abs place[k] < 1.0 && place[k] <> 0.0)
        || point[k] = plan.Hull.Low[k]
        || point[k] = plan.Hull.High[k]

    {
        Bound = boundOf maximum.Bound
        Point = point
        Height = maximum.Value
        IsPeak = isInside 0 && isInside (p - 1)
    }

/// Bounds each box, given with its ceiling and its interpolation error, by the maxima of its interpolant.
let interpolate (plan: Plan) (boxes: (Box * float * float)[]) : Finding[] =
    let transforms = plan.Problem.Transforms
    let p = transforms.Length

    let patch (box: Box, _: float, _: float) =
        let nudges (k: int) (span: float) =
            Vec.init nodes.Length (fun i -> Transform.offset transforms[k] box.Lower[k] (0.5 * span * (1.0 + nodes[i])))

        Patch(box.Lower, box.Upper, Array.mapi nudges (spans plan box))

    let sums =
        PatchSum(Array.map patch boxes, p, nodes.Length, negligible plan omittedShare).Over plan.Marginals

    let found = Array.zeroCreate boxes.Length

    let maximise (b: int) =
        let (box, ceiling, error), values = boxes[b], sums[b].AtNodes
        let rounding = pown lebesgue p * plan.Rounding * Vec.largest values

        let boundOf (top: float) =
            min (ceiling * (1.0 + plan.Rounding)) (top + sums[b].Omitted + error + rounding)

        found[b] <-
            Chebyshev.Maximise(ReadOnlySpan values, 1.0 + plan.Slack, plan.Slack)
            |> Array.map (finding plan box boundOf)

    Chunks.Run(plan.Problem.Threads, boxes.Length, boxesPerThread, maximise)
    Array.concat found

/// Boxes too small to split: their corners are all the points they hold along the rough axes.
let corners (plan: Plan) (box: Box) (bound: float) : Finding =
    let points =
        [|
            box.Lower
            box.Upper
            [| box.Lower[0]; yield! box.Upper[1..] |]
            [| box.Upper[0]; yield! box.Lower[1..] |]
        |]

    let heights = MixtureLoss.gradientFunction plan.Marginals points

    {
        Bound = bound
        Point = points[Array.IndexOf(heights, Vec.largest heights)]
        Height = Vec.largest heights
        IsPeak = true
    }
