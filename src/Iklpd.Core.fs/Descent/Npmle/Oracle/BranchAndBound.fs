/// Bounds sup D over the whole domain by branch and bound, for one or two parameters. docs/npmle.md has the proof.
module internal Iklpd.BranchAndBound

open System
open Iklpd.Kernels
open Iklpd.BoxBound

/// Past this, boxes keep the bound they have, so the result is loose but true.
let private mostBoxes = 1_000_000

/// Boxes that are interpolated in one pass over the rows. More would delay a cancellation, and spill the cache.
let private boxesAtOnce = 256

/// The ellipse is chosen so that ρ^(1 − N) is the slack over this, which leaves room for how much larger D is on it.
/// A larger factor needs wider ellipses, on which D grows fast, and a smaller one needs smaller boxes.
let private growthOnEllipse = 1e4

/// A box whose ceiling is above this many times 1 may err in proportion, as the gap is then large anyway.
let private highCeiling = 8.0

/// The slack is this share of the tolerance, within these limits. Rounding sets the lower one.
let private slackShare = 0.01
let private leastSlack = 1e-14
let private mostSlack = 1e-7

/// In a plane, while the gap is above this, a slack of the given share of it takes far fewer boxes. Gaps count up to
/// the most.
let private looseAbove = 0.1
let private looseShare = 1e-5
let private mostGap = 10.0

/// A loose bound is kept only if it is this many times its slack.
let private looseMargin = 30.0

/// A ratio's exponent is rounded up to this many times. The exponential and the sums err like an exponent of the second
/// size.
let private roundingsPerExponent = 4.0
let private exponentForSums = 8.0

/// Ratios saturate at e^300, so a sum above this may fall short of the truth.
let private largestExact = 1e70

/// Halves a box along the widest of the axes whose error is too large. Empty if doubles allow no split.
let private split (plan: Plan) (allowed: float) (errors: float[]) (box: Box) : Box list =
    let span, widths = spans plan box, plan.Geometry.WidthsAt box.Upper

    let middle =
        Vec.init span.Length (fun k -> Transform.move plan.Problem.Transforms[k] box.Lower[k] (0.5 * span[k]))

    let isRough (k: int) =
        not (errors[k] <= allowed / float span.Length)

    match Vec.indicesWhere span.Length (fun k -> isRough k && box.Lower[k] < middle[k] && middle[k] < box.Upper[k]) with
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
            Box(box.Lower, Array.updateAt k middle[k] box.Upper)
            Box(Array.updateAt k middle[k] box.Lower, box.Upper)
        ]

/// The size of D on each box, in proportion to which it may err. A ceiling that is not tight says nothing of it.
let private sizes (plan: Plan) (boxes: Box[]) (ceilings: float[]) : float[] =
    let usual = Vec.scale (1.0 / highCeiling) ceilings

    if plan.Geometry.IsTight then
        usual
    else
        boxes
        |> Array.map (fun box -> plan.Problem.Between box.Lower box.Upper (fun _ -> 0.5))
        |> MixtureLoss.gradientFunction plan.Marginals
        |> Array.map2 min usual

let private explore (plan: Plan) : float * Finding[] =
    let findings, smooth = ResizeArray<Finding>(), ResizeArray<Box * float * float>()
    let mutable bound = 1.0
    let mutable seen = 0

    let mutable level = [| Box(plan.Hull.Low, plan.Hull.High) |]

    while level.Length > 0 do
        let next = ResizeArray<Box>()
        seen <- seen + level.Length

        let found = ceilings plan level

        for box, (ceiling, errors), size in Array.zip3 level found (sizes plan level (Array.map fst found)) do
            let allowed, crude = plan.Slack * max 1.0 size, ceiling * (1.0 + plan.Rounding)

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

/// The relative rounding error of D: that of exp ℓ, and that of exponents as large as −log f, the depth.
let rounding (problem: NpmleProblem) (mixture: Mixture) : float =
    let depth = mixture.Cache.Depth()

    let own =
        problem.Family.Geometry
        |> Option.map (fun geometry -> geometry.Rounding depth)
        |> Option.defaultValue 0.0

    own + roundingsPerExponent * Vec.Epsilon * (exponentForSums + depth)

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
