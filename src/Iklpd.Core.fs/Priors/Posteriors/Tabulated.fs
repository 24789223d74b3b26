namespace Iklpd

/// A continuous posterior that is known by quadrature. With no panels it has only its LogMass of −∞.
/// `integrand` makes the function that the panels tabulate. `moments` are the mean and sd, if they are known.
[<Sealed>]
type internal Tabulated
    (link: Link, panels: Panel[], integrand: unit -> float -> float, moments: struct (float * float) option) =
    let top = Vec.maxOver panels.Length (fun p -> Panel.size panels[p])
    let atNodes = Array.map (Panel.masses top) panels

    let masses =
        atNodes |> Array.map (fun parts -> Vec.sumOver parts.Length (fun n -> parts[n]))

    let total = Vec.sumOver masses.Length (fun p -> masses[p])

    let places (panel: Panel) : float[] =
        Vec.init Panel.nodes.Length (fun n -> link.Back(Panel.node panel n))

    /// The mass of a panel on one side of u.
    let part (logAt: float -> float) (panel: Panel) (u: float) (isUpper: bool) : float =
        let from, until = if isUpper then u, panel.To else panel.From, u

        if from < until then
            Array.sum (Panel.masses top (Panel.create logAt from until))
        else
            0.0

    member _.LogMass: float = top + log total

    interface IContinuous with
        member _.Moments =
            match moments with
            | Some known -> known
            | None ->
                let all = Array.concat atNodes
                Weighted.moments all (Array.collect places panels) (Array.zeroCreate all.Length)

        member _.Pieces =
            [|
                for p in 0 .. panels.Length - 1 do
                    let struct (mean, sd) =
                        Weighted.moments atNodes[p] (places panels[p]) (Array.zeroCreate Panel.nodes.Length)

                    Component.normal (masses[p] / total) mean sd
            |]

        member _.Tail(threshold, isUpper) =
            let u = link.Of threshold

            Vec.sumOver panels.Length (fun p ->
                if panels[p].From < u && u < panels[p].To then
                    part (integrand ()) panels[p] u isUpper
                elif (u <= panels[p].From) = isUpper then
                    masses[p]
                else
                    0.0)
            / total

        member _.Cut(mass, isUpper) =
            let rec find (step: int) (left: float) : int * float =
                let p = if isUpper then panels.Length - 1 - step else step

                if left > masses[p] && step < panels.Length - 1 then
                    find (step + 1) (left - masses[p])
                else
                    p, min left masses[p]

            let p, left = find 0 (mass * total)
            let panel, logAt, side = panels[p], integrand (), (if isUpper then -1.0 else 1.0)
            let length = panel.To - panel.From
            // The start is exact for a density that is exponential across the panel.
            let rise =
                side * (panel.Logs[4] - panel.Logs[0]) / (Panel.nodes[4] - Panel.nodes[0])

            let share =
                if abs rise > 1e-6 && abs rise < 100.0 then
                    Vec.log1p (left / masses[p] * Vec.expm1 rise) / rise
                else
                    left / masses[p]

            let start = (if isUpper then panel.To else panel.From) + side * share * length

            Root.increasing (panel.From, panel.To) start length (fun u ->
                struct (side * (part logAt panel u isUpper - left), exp (logAt u - top)))
            |> link.Back
