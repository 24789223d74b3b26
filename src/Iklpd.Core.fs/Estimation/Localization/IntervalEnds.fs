namespace Iklpd

open System
open Iklpd.PassingPriors

/// The least and the greatest value of a quantity over the priors that the data do not reject.
[<Sealed>]
type ConfidenceInterval internal (lower: float, upper: float, converged: bool) =
    inherit ShownAsText()

    /// The lower end. Either end may be infinite.
    member _.Lower: float = lower

    member _.Upper: float = upper

    /// Whether both ends were found. One that was not is the limit of the quantity, so the interval is too long.
    member _.Converged: bool = converged

    override _.ToString() : string =
        $"[%.5g{lower}, %.5g{upper}]" + (if converged then "" else ", not converged")

/// Finds the two ends of such an interval.
module internal IntervalEnds =
    /// An end is found to this share of the target's range where the density is not negligible.
    let private toleranceShare = 1e-6
    let private negligible = 1e-8

    /// A cell's counts come from a θ within this many errors of it, and a wider cell than this is wide.
    let private wideCell = 5.0

    /// Pearson's test leaves no cell without mass, so a posterior cannot reach what is far less likely than all of the
    /// cell of its x. Where that cell is many errors wide, nothing else holds the posterior, and this is the lowest
    /// log-density that it reaches.
    let lowestReached (parts: LocalizationParts) (x: float) : float option =
        let family, knots =
            parts.Likelihood.Family, Array.map parts.Law.Centre parts.Test.Knots

        let transform, width = family.Transforms[0], family.Widths[0]

        match parts.Test.Knots |> Array.tryFindIndex (fun knot -> x <= knot) with
        | Some k when
            parts.Test.IsPearson
            && k > 0
            && Transform.distance transform knots[k - 1] knots[k] > wideCell * width
            ->
            [
                Transform.move transform knots[k - 1] (-wideCell * width)
                Transform.move transform knots[k] (wideCell * width)
            ]
            |> List.map (parts.Law.Row x).LogAt
            |> List.min
            |> fun edge -> Some(edge + log negligible)
        | _ -> None

    /// Some mass can always lie beyond all rows. If h·p keeps falling there without slowing down, so does the ratio.
    let private isUnbounded (parts: LocalizationParts) (core: float[]) (product: float -> float) : bool =
        [ -1.0, parts.Likelihood.Domain.Low[0]; 1.0, parts.Likelihood.Domain.High[0] ]
        |> List.exists (fun (side, edge) ->
            match
                SupportGrid.beyond parts.Likelihood side core
                |> Array.rev
                |> Array.truncate 3
                |> Array.map product
            with
            | [| last; before; earlier |] ->
                Double.IsInfinity edge
                && last < before
                && before - last >= 0.99 * (earlier - before)
            | _ -> false)

    let find
        (parts: LocalizationParts)
        (h: float -> float)
        (core: float[])
        (logDensity: float -> float, lowest: float option)
        : ConfidenceInterval =
        let monitor = parts.Options.Begin "the lower end"
        let grid = SupportGrid.completed parts.Likelihood h core
        let logs = Array.map logDensity grid
        let top = Vec.largest logs
        let densities = logs |> Array.map (fun log -> exp (log - top))

        for theta in grid |> Array.filter (h >> Double.IsFinite >> not) do
            Require.reject
                (nameof h)
                $"It must be finite throughout the domain, but is {Require.show (h theta)} at {Require.show theta}."

        let near =
            core
            |> Array.filter (fun theta -> exp (logDensity theta - top) > negligible)
            |> Array.map h

        let range = Vec.largest near - Vec.smallest near

        let tolerance =
            toleranceShare
            * (if range > 0.0 then
                   range
               else
                   max 1e-300 (Vec.largestSize (Array.map h grid)))

        let least (sign: float) : float * bool =
            let values = grid |> Array.map (fun theta -> sign * h theta)

            if isUnbounded parts core (fun theta -> sign * h theta * exp (logDensity theta - top)) then
                -infinity, true
            elif lowest.IsSome then
                // The neighbours of the points that are reached close the gaps of the grid.
                let isReached (j: int) =
                    Vec.largest logs[j - 1 .. j + 1] >= lowest.Value

                Vec.smallest (Vec.pick (Vec.indicesWhere grid.Length isReached) values), true
            else
                solved parts grid (fun region features ->
                    let run =
                        RatioStep.minimise
                            (problemOn grid (values, densities) region features)
                            tolerance
                            parts.Options.Token

                    let last = run.Last.Report

                    if last.Gap.Value.Value <= tolerance then
                        Some run.Measure, (max (Vec.smallest values) (last.Value - last.Gap.Value.Value), true)
                    else
                        let limit =
                            if isUnbounded parts core (fun theta -> sign * h theta) then
                                -infinity
                            else
                                Vec.smallest values

                        None, (limit, Vec.dot densities run.Measure.Masses < RatioStep.leastMass))

        let lower, isLower = least 1.0
        monitor.Report("the upper end", 0.5)
        let upper, isUpper = least -1.0
        monitor.Finish()
        ConfidenceInterval(lower, 0.0 - upper, isLower && isUpper)
