/// Bounds sup D over the whole domain by branch and bound, for one or two parameters. docs/npmle.md has the proof.
/// On a box, D is at most the sum of each row's maximum. Where that is not enough, D is its Chebyshev interpolant
/// plus an error that the size of D in the complex plane bounds.
module internal Iklpd.Certificate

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
        Job: Job
        Geometry: Geometry
        Hull: Domain
        Mixed: IMixedRows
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
[<Literal>]
let private MostBoxes = 1_000_000

let private spans (plan: Plan) (box: Box) : float[] =
    Vec.init box.Low.Length (fun k -> Axis.distance plan.Job.Axes[k] box.Low[k] box.High[k])

let private surroundings (plan: Plan) (box: Box) : Surroundings =
    let radii, rho = Vec.scale 0.5 (spans plan box), plan.Ellipse

    let beyond (k: int) =
        radii[k] * (0.5 * (rho + 1.0 / rho) - 1.0)

    // A linear axis may be far from 0, where the move is rounded.
    let outward (k: int) (start: float) (sign: float) =
        match plan.Job.Axes[k], Axis.move plan.Job.Axes[k] start (sign * beyond k) with
        | Linear _, edge when radii[k] > 0.0 ->
            if sign > 0.0 then
                Math.BitIncrement edge
            else
                Math.BitDecrement edge
        | Logarithmic, edge -> Math.Clamp(edge, 1e-150, 1e150)
        | _, edge -> edge

    Surroundings(
        box.Low,
        box.High,
        Vec.init radii.Length (fun k -> outward k box.Low[k] -1.0),
        Vec.init radii.Length (fun k -> outward k box.High[k] 1.0),
        Vec.scale (0.5 * (rho - 1.0 / rho)) radii
    )

/// For each box, the sum of the rows' maxima, and each axis's part of the interpolation error.
let private ceilings (plan: Plan) (boxes: Box[]) : (float * float[])[] =
    let p = plan.Job.Axes.Length
    // In one variable the error is at most 4M/(ρ^(N−1)(ρ − 1)), and also at most (1 + Λ)·max|f|.
    let decay = 4.0 / (pown plan.Ellipse (Chebyshev.Nodes - 1) * (plan.Ellipse - 1.0))

    let sums =
        plan.Mixed.Sum(CeilingSum(Array.map (surroundings plan) boxes, p, (1.0 + lebesgue) / decay))

    Array.init boxes.Length (fun b ->
        sums[b * (p + 1)], Vec.init p (fun k -> pown lebesgue k * decay * sums[b * (p + 1) + 1 + k]))

/// Halves a box along the widest of the axes whose error is too large. Empty if doubles allow no split.
let private split (plan: Plan) (allowed: float) (errors: float[]) (box: Box) : Box list =
    let span, widths = spans plan box, plan.Geometry.WidthsAt box.High

    let middle =
        Vec.init span.Length (fun k -> Axis.move plan.Job.Axes[k] box.Low[k] (0.5 * span[k]))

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
    let axes = plan.Job.Axes
    let p = axes.Length

    let patch (box: Box, _: float, _: float) =
        let nudges (k: int) (span: float) =
            Vec.init Chebyshev.Nodes (fun i -> Axis.offset axes[k] box.Low[k] (0.5 * span * (1.0 + Chebyshev.Node i)))

        Patch(box.Low, box.High, Array.mapi nudges (spans plan box))

    let negligible =
        plan.Slack * float Tile.Capacity
        / (4.0 * float (plan.Job.Rows.Count + Tile.Capacity))

    let request = PatchSum(Array.map patch boxes, p, Chebyshev.Nodes, negligible)
    let sums = plan.Mixed.Sum request

    boxes
    |> Array.mapi (fun b (box, ceiling, error) ->
        let values = Array.sub sums (b * request.Stride + 1) (request.Stride - 1)
        let summit = Chebyshev.Maximise(ReadOnlySpan values, 1.0 + plan.Slack, plan.Slack)

        let place, span =
            (if p = 1 then [| summit.Y |] else [| summit.X; summit.Y |]), spans plan box

        let rounding = pown lebesgue p * plan.Rounding * Vec.largest values

        let point =
            Vec.init p (fun k ->
                if place[k] = 1.0 then
                    box.High[k]
                else
                    Math.Clamp(
                        Axis.move axes[k] box.Low[k] (0.5 * span[k] * (1.0 + place[k])),
                        box.Low[k],
                        box.High[k]
                    ))

        let isInside (k: int) =
            abs place[k] < 1.0
            || point[k] = plan.Hull.Low[k]
            || point[k] = plan.Hull.High[k]

        {
            Bound = min (ceiling * (1.0 + plan.Rounding)) (summit.Bound + sums[b * request.Stride] + error + rounding)
            Point = point
            Height = summit.Value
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

    let heights = MixtureLoss.heights plan.Mixed points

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
                plan.Slack * max 1.0 (ceiling / 8.0), ceiling * (1.0 + plan.Rounding)

            if ceiling <= 1.0 + plan.Slack || seen > MostBoxes || plan.Job.IsCancelled then
                bound <- max bound crude
            elif Array.sum errors <= allowed then
                smooth.Add((box, ceiling, Array.sum errors))
            else
                match split plan allowed errors box with
                | [] -> findings.Add(corners plan box crude)
                | halves -> next.AddRange halves

        level <- next.ToArray()

    for batch in Array.chunkBySize 256 (smooth.ToArray()) do
        if plan.Job.IsCancelled then
            bound <-
                batch
                |> Array.fold (fun top (_, ceiling, _) -> max top (ceiling * (1.0 + plan.Rounding))) bound
        else
            findings.AddRange(interpolate plan batch)

    max bound (Vec.maxOver findings.Count (fun i -> findings[i].Bound)), findings.ToArray()

/// The family's geometry, if a bound can be had for it.
let geometryOf (job: Job) : Geometry option =
    job.Likelihood.Family.Geometry |> Option.filter (fun _ -> job.Axes.Length <= 2)

/// Ratios saturate at e^300, so a sum this large may fall short of the truth.
let boundOf (height: float) : Gap =
    Gap.Bound(if height < 1e70 then max 0.0 (log height) else infinity)

/// The relative rounding error of D: that of exp ℓ, and that of exponents as large as −log f.
let rounding (job: Job) (mixture: Mixture) : float =
    let own =
        job.Likelihood.Family.Geometry
        |> Option.fold (fun _ geometry -> geometry.Rounding) 0.0

    own + 4.0 * Vec.Epsilon * (8.0 + mixture.Mixed.Depth())

let private within (slack: float) (job: Job) (geometry: Geometry) (mixture: Mixture) : Survey =
    let bound, findings =
        explore
            {
                Job = job
                Geometry = geometry
                Hull = geometry.Hull job.Domain
                Mixed = mixture.Mixed
                Slack = slack
                Ellipse = (1e4 / slack) ** (1.0 / float (Chebyshev.Nodes - 1))
                Rounding = rounding job mixture
            }

    let top = Vec.maxOver findings.Length (fun i -> findings[i].Height)

    let peaks =
        findings |> Array.filter (fun finding -> finding.IsPeak || finding.Height = top)

    {
        Gap = boundOf bound
        Peaks = Mixture.highest (1.0 + slack) (peaks |> Array.map _.Point) (peaks |> Array.map _.Height)
        Hints = [||]
    }

/// In a plane a looser bound takes far fewer boxes, and serves while the gap is large. The gap given is the last one.
let search (job: Job) (geometry: Geometry) (gap: float) (mixture: Mixture) : Survey =
    let tight, loose =
        Math.Clamp(job.Tolerance / 100.0, 1e-14, 1e-7), 1e-5 * min 10.0 gap

    if job.Axes.Length = 1 || gap < 0.1 then
        within tight job geometry mixture
    else
        match within loose job geometry mixture with
        | survey when survey.Gap.Value > max job.Tolerance (30.0 * loose) -> survey
        | _ -> within tight job geometry mixture
