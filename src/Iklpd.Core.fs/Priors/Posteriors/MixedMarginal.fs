namespace Iklpd

open System.Collections.Generic

/// Point masses, in ascending order, and a continuous part with the given mass. All masses sum to 1.
[<Sealed>]
type internal MixedMarginal(points: Component[], mass: float, continuous: IContinuous option) =
    let { Centre = mean; Width = sd } =
        match continuous with
        | Some part ->
            let struct (centre, width) = part.Moments
            Array.fold Component.pooled (Component.normal mass centre width) points
        | None -> Component.merged points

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
    let atPoints = points |> Array.map (fun point -> tailsAt point.Centre)

    /// Walks in from one end until the mass passed reaches the level: at a point mass, or before the next one.
    let rec walk (isUpper: bool) (level: float) (step: int) (passed: float) : float =
        let between () =
            continuous.Value.Cut(min (1.0 - Vec.Epsilon) (max 0.0 (level - passed) / mass), isUpper)

        if step = points.Length then
            if continuous.IsSome then
                between ()
            else
                points[if isUpper then 0 else step - 1].Centre
        else
            let place = if isUpper then points.Length - 1 - step else step
            let point, struct (below, above) = points[place], atPoints[place]
            let before = passed + (if isUpper then above else below)

            if before > level then
                between ()
            elif before + point.Mass >= level && point.Mass > 0.0 then
                point.Centre
            else
                walk isUpper level (step + 1) (passed + point.Mass)

    /// The mixture of normal components whose masses sum to 1. A component with no width is a point mass.
    static member inline Of(length: int, [<InlineIfLambda>] partAt: int -> Component) : MixedMarginal =
        let mutable mass, count = 0.0, 0

        for j in 0 .. length - 1 do
            let part = partAt j

            if part.Width > 0.0 then
                mass <- mass + part.Mass
                count <- count + 1

        let wide, points = Kernels.NormalLaws count, List<Component>()
        count <- 0

        for j in 0 .. length - 1 do
            let part = partAt j

            if part.Width > 0.0 then
                wide.Set(count, part.Mass / mass, part.Centre, part.Width)
                count <- count + 1
            elif points.Count > 0 && points[points.Count - 1].Centre = part.Centre then
                points[points.Count - 1] <- Component.point (points[points.Count - 1].Mass + part.Mass) part.Centre
            else
                points.Add part

        points.Sort(fun a b -> a.Centre.CompareTo b.Centre)
        MixedMarginal(points.ToArray(), mass, (if mass > 0.0 then Some(NormalMixture wide) else None))

    static member OfComponents(parts: Component[]) : MixedMarginal =
        MixedMarginal.Of(parts.Length, Array.get parts)

    /// The distribution as normal components, with no width for a point mass.
    member _.Pieces: Component[] =
        [|
            yield! points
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
                if point.Centre < threshold then
                    below <- below + point.Mass
                elif point.Centre > threshold then
                    above <- above + point.Mass
                else
                    at <- at + point.Mass

            let struct (lower, upper) =
                if points.Length > 0 && points[0].Centre = threshold then
                    atPoints[0]
                else
                    tailsAt threshold

            below <- below + lower
            above <- above + upper
            let total = below + at + above
            struct (below / total, at / total, above / total)
