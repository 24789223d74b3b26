namespace Iklpd

/// Point masses, in ascending order, and a continuous part with the given mass. All masses sum to 1.
[<Sealed>]
type internal MixedMarginal(points: Point[], mass: float, continuous: IContinuous option) =
    let struct (mean, sd) =
        match continuous with
        | Some part when points.Length = 0 -> part.Moments
        | _ ->
            let struct (centre, width) =
                match continuous with
                | Some part -> part.Moments
                | None -> struct (points[0].At, 0.0)

            let last = points.Length

            Weighted.moments
                (Vec.init (last + 1) (fun j -> if j < last then points[j].Share else mass))
                (Vec.init (last + 1) (fun j -> if j < last then points[j].At else centre))
                (Vec.init (last + 1) (fun j -> if j < last then 0.0 else width))

    /// The continuous mass below and above a value. The smaller is computed, so that it keeps its digits.
    let tailsAt (threshold: float) : struct (float * float) =
        match continuous with
        | None -> struct (0.0, 0.0)
        | Some part ->
            let isUpper = threshold > mean
            let near = part.Tail(threshold, isUpper)

            let far =
                if near < 0.99 then
                    1.0 - near
                else
                    part.Tail(threshold, not isUpper)

            if isUpper then
                struct (mass * far, mass * near)
            else
                struct (mass * near, mass * far)

    // Both ends of an interval and both error rates ask about the null.
    let atPoints = points |> Array.map (fun point -> tailsAt point.At)

    /// Walks in from one end until the mass passed reaches the level: at a point mass, or before the next one.
    let rec walk (isUpper: bool) (level: float) (step: int) (passed: float) : float =
        let between () =
            continuous.Value.Cut(min (1.0 - Vec.Epsilon) (max 0.0 (level - passed) / mass), isUpper)

        if step = points.Length then
            if continuous.IsSome then
                between ()
            else
                points[if isUpper then 0 else step - 1].At
        else
            let place = if isUpper then points.Length - 1 - step else step
            let point, struct (below, above) = points[place], atPoints[place]
            let before = passed + (if isUpper then above else below)

            if before > level then
                between ()
            elif before + point.Share >= level && point.Share > 0.0 then
                point.At
            else
                walk isUpper level (step + 1) (passed + point.Share)

    /// The mixture of normal components whose masses sum to 1. A component with no width is a point mass.
    static member OfComponents(parts: Component[]) : MixedMarginal =
        let wide = parts |> Array.filter (fun part -> part.Width > 0.0)

        let points =
            if wide.Length = parts.Length then
                [||]
            else
                let found = ResizeArray<Point>()

                for part in parts do
                    if part.Width = 0.0 then
                        match found.FindIndex(fun point -> point.At >= part.Centre) with
                        | place when place >= 0 && found[place].At = part.Centre ->
                            found[place] <-
                                { found[place] with
                                    Share = found[place].Share + part.Mass
                                }
                        | place ->
                            found.Insert(
                                (if place < 0 then found.Count else place),
                                { Share = part.Mass; At = part.Centre }
                            )

                found.ToArray()

        match Component.total wide with
        | 0.0 -> MixedMarginal(points, 0.0, None)
        | mass ->
            MixedMarginal(
                points,
                mass,
                Some(NormalMixture(Component.inLanes (Component.scaled (1.0 / mass) wide) [||]))
            )

    /// The distribution as normal components, with no width for a point mass.
    member _.Pieces: Component[] =
        [|
            for point in points do
                Component.normal point.Share point.At 0.0
            for part in Option.toList continuous do
                yield! Component.scaled mass part.Pieces
        |]

    interface IMarginal with
        member _.Mean = mean
        member _.Sd = sd

        member _.Quantile probability =
            if probability <= 0.5 then
                walk false probability 0 0.0
            else
                walk true (1.0 - probability) 0 0.0

        member _.Split threshold =
            let mutable below, at, above = 0.0, 0.0, 0.0

            for point in points do
                if point.At < threshold then below <- below + point.Share
                elif point.At > threshold then above <- above + point.Share
                else at <- at + point.Share

            let struct (lower, upper) =
                if points.Length > 0 && points[0].At = threshold then
                    atPoints[0]
                else
                    tailsAt threshold

            below <- below + lower
            above <- above + upper
            let total = below + at + above
            struct (below / total, at / total, above / total)
