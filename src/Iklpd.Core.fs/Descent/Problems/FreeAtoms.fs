namespace Iklpd

[<RequireQualifiedAccess>]
module FreeAtoms =
    /// The start has this many atoms for each coordinate, and four times as many while F is not finite, up to the most.
    let private atomsPerAxis = 12
    let private mostAtoms = 4000

    /// On an unbounded axis they reach to about e^span.
    let private span = 3.0

    let private mostSteps = 60

    /// Step.freeAtoms from points that are spread over the domain, until the gap is at most the tolerance.
    let minimise (tolerance: float) (domain: Domain) (functional: Functional) : RunResult<Measure> =
        let step = Step.freeAtoms domain functional

        let inside =
            (domain, functional.Parts.Terms |> List.choose (snd >> _.Rows))
            ||> List.fold (fun common rows -> Domain.intersect (nameof domain) common rows.Domain)

        let isAllowed (point: float[]) =
            Functional.potentialOn (Support [| point |]) functional < [| infinity |]

        let rec start (count: int) : Measure =
            match RowMaximum.probes inside count span |> Array.filter isAllowed with
            | points when
                count > mostAtoms
                || (points.Length > 0
                    && Functional.valueOrNan functional (Measure.uniform points) < infinity)
                ->
                Measure.uniform points
            | _ -> start (4 * count)

        Run.iterates step (Schedule.geometric 1.0 4.0) (start (atomsPerAxis * domain.Dimension))
        |> Run.until (Stop.gapBelow tolerance ||| Stop.afterSteps mostSteps)
