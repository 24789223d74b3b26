namespace Iklpd

open System
open Iklpd.Kernels

/// An interval of u, with the log of the integrand at its Gauss–Legendre nodes.
[<Struct>]
type internal Panel =
    {
        From: float
        To: float
        Logs: float[]
    }

module internal Panel =
    /// The rule of five nodes, on the unit interval.
    let nodes: float[] =
        [|
            0.046910077030668
            0.2307653449471585
            0.5
            0.7692346550528415
            0.953089922969332
        |]

    let weights: float[] =
        [|
            0.1184634425280945
            0.2393143352496832
            0.2844444444444444
            0.2393143352496832
            0.1184634425280945
        |]

    let node (panel: Panel) (n: int) : float =
        panel.From + nodes[n] * (panel.To - panel.From)

    let create (logAt: float -> float) (from: float) (until: float) : Panel =
        {
            From = from
            To = until
            Logs = Vec.init nodes.Length (fun n -> logAt (from + nodes[n] * (until - from)))
        }

    /// About the log of a panel's integral.
    let size (panel: Panel) : float =
        Vec.largest panel.Logs + log (panel.To - panel.From)

    /// Each node's part of the integral, over exp(top).
    let masses (top: float) (panel: Panel) : float[] =
        let length = log (panel.To - panel.From)
        Vec.init nodes.Length (fun n -> weights[n] * exp (panel.Logs[n] + length - top))

/// Integrates a row's likelihood against components where there is no closed form. The panels start at knots that
/// resolve both, however their widths compare, and are halved where the integrand bends.
module internal Quadrature =
    /// Knots around a normal component, in its sds. Two sds to a panel give about seven digits.
    let private componentKnots = [| -7.0; -4.0; -2.0; 0.0; 2.0; 4.0; 7.0 |]

    /// A panel this far below the largest, in logarithms, is dropped.
    let private dropped = 24.0

    /// A panel is halved if the log of the integrand bends or falls by more than this across it. Each unit that it
    /// lies below the largest allows it `leniency` more.
    let private mostBend = 1.0
    let private mostFall = 4.5
    let private leniency = 0.35

    /// A jump in a user's density would be halved without end.
    let private mostHalvings = 40

    /// The panels' first ends: ascending, and no closer than the narrower of two neighbours' components needs. The ends
    /// of uniform components all stay.
    let private knots (struct (centre, width): struct (float * float)) (parts: Component[]) : float[] =
        let places, spacings = ResizeArray<float>(), ResizeArray<float>()

        let add (place: float) (spacing: float) =
            places.Add place
            spacings.Add spacing

        let reach (part: Component) =
            part.Width * (if part.IsUniform then 1.0 else 7.0)

        let furthest =
            Vec.maxOver parts.Length (fun j -> abs (parts[j].Centre - centre) + reach parts[j])

        for part in parts do
            if part.IsUniform then
                add (part.Centre - part.Width) 0.0
                add (part.Centre + part.Width) 0.0
            // The row's own knots resolve a component that is wider than they are apart.
            elif part.Width < max width (abs (part.Centre - centre)) then
                for z in componentKnots do
                    add (part.Centre + z * part.Width) (1.5 * part.Width)

        add centre (1.5 * width)
        let mutable offset = 2.0 * width

        while offset < 3.0 * max furthest (8.0 * width) && offset < Column.Largest do
            add (centre - offset) (0.45 * offset)
            add (centre + offset) (0.45 * offset)
            offset <- offset * (if offset < 8.0 * width then 2.0 else 3.0)

        let sorted, gaps, kept = places.ToArray(), spacings.ToArray(), ResizeArray<float>()
        Array.Sort(sorted, gaps)

        for j in 0 .. sorted.Length - 1 do
            if j = 0 || sorted[j] - kept[kept.Count - 1] > 0.66 * gaps[j] then
                kept.Add sorted[j]

        kept.ToArray()

    let private isRough (depth: float) (panel: Panel) : bool =
        let logs, allowed = panel.Logs, 1.0 + leniency * depth

        not (
            abs (logs[0] + logs[4] - 2.0 * logs[2]) <= mostBend * allowed
            && abs (logs[0] - logs[4]) <= mostFall * allowed
        )

    /// The log of the integrand, as a function of u. It keeps working space, so each thread needs its own.
    let integrand (link: Link) (density: LawDensity) (row: ScalarRow) : float -> float =
        let terms = Array.zeroCreate density.Length

        fun u ->
            let struct (top, sum) = density.Terms(u, terms)

            if sum > 0.0 then
                top + log sum + row.LogAt(link.Back u)
            else
                -infinity

    /// The panels in ascending order. There are none if the integrand is 0 throughout.
    let panels (link: Link) (parts: Component[]) (row: ScalarRow) (logAt: float -> float) : Panel[] =
        let ends = knots (link.Place row) parts
        let count = ends.Length - 1
        // Just inside each end, since the integrand may jump there.
        let hasJumps = parts |> Array.exists _.IsUniform
        let atEnds = if hasJumps then [||] else Array.map logAt ends

        let rough =
            Vec.init count (fun p ->
                let length = ends[p + 1] - ends[p]

                log length
                + (if hasJumps then
                       max (logAt (ends[p] + 1e-9 * length)) (logAt (ends[p + 1] - 1e-9 * length))
                   else
                       max atEnds[p] atEnds[p + 1]))

        let floor = Vec.largest rough - dropped

        let rec refine (halvings: int) (all: ResizeArray<Panel>) : Panel[] =
            let sizes = Vec.init all.Count (fun p -> Panel.size all[p])
            let top, next = Vec.largest sizes, ResizeArray<Panel>()
            let mutable isDone = true

            for p in 0 .. all.Count - 1 do
                let panel, depth = all[p], top - sizes[p]
                let middle = Panel.node panel 2

                if not (depth < dropped) then
                    ()
                elif
                    halvings < mostHalvings
                    && isRough depth panel
                    && panel.From < middle
                    && middle < panel.To
                then
                    next.Add(Panel.create logAt panel.From middle)
                    next.Add(Panel.create logAt middle panel.To)
                    isDone <- false
                else
                    next.Add panel

            if isDone then
                next.ToArray()
            else
                refine (halvings + 1) next

        let first = ResizeArray<Panel>()

        for p in 0 .. count - 1 do
            if rough[p] >= floor then
                first.Add(Panel.create logAt ends[p] ends[p + 1])

        refine 0 first

    /// log(mass_j ∫ exp ℓ dG_j) for each component. One that adds next to nothing to their sum may get −∞.
    let logParts (link: Link) (parts: Component[]) (row: ScalarRow) : float[] =
        let density = Component.density parts
        let all = panels link parts row (integrand link density row)
        let top = Vec.maxOver all.Length (fun p -> Panel.size all[p])

        let sums, terms =
            Array.zeroCreate<float> density.Length, Array.zeroCreate<float> density.Length

        for panel in all do
            let masses = Panel.masses top panel

            for n in 0 .. masses.Length - 1 do
                if masses[n] > 0.0 then
                    let struct (_, sum) = density.Terms(Panel.node panel n, terms)
                    Vectors.AddScaled(masses[n] / sum, ReadOnlySpan terms, Span sums)

        let logs = Vectors.Log sums
        Vec.init parts.Length (fun j -> if sums[j] > 0.0 then top + logs[j] else -infinity)
