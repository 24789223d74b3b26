namespace Iklpd.Flows

open System
open Iklpd

/// What a search for modes found.
type internal FoundModes =
    {
        /// The components of each mode, heaviest first.
        Groups: ModeComponent list list
        /// Why there may be more mass than these.
        Misgivings: string list
    }

/// Ascents from many starts, a Laplace approximation at each new summit, and a Gaussian fit from those that may matter.
/// The starts double for as long as they find new modes, or end at summits that no other start reached.
module internal ModeSearch =
    /// A new mode within this of the largest, a share of 1 in 150, makes the search go on.
    let private logMassOfNote = 5.0

    /// Summits within this log-density, and within so many sds, are one.
    let private sameHeight = 0.05
    let private sameWithin = 1.0

    /// Good and Turing: the share of the starts that ended alone is the chance that one more finds a new summit.
    let private mostAlone = 0.02

    /// A summit is ignored if a logarithm or logit is this much farther out than at the first fit. Only rounding in the
    /// caller's code makes a peak there.
    let private farthestLogarithm = 30.0

    /// Evaluations for one start. The Gaussian fit that follows does the rest.
    let private ascentEvaluations = 50

    /// The first round is small, since the first fit may be far from the best mode, and then gives poor units.
    let private pilotStarts = 32

    /// The least and the most starts, times the dimension; and the limits of their numbers.
    let private leastWork = 8192
    let private mostWork = 65536
    let private mostAtLeast = 512
    let private mostAtMost = 8192

    /// A costly target gets a share of the starts.
    let private costlyShare = 8

    let private isPlausible (space: Space) (first: ModeComponent) : Summit -> bool =
        let isLogarithm =
            space.Coordinates
            |> Array.map (fun (p, _) -> not (p.Constraint.IsReal || p.Constraint.IsOrdered))

        fun summit ->
            (isLogarithm, summit.Peak, first.Normal.Location)
            |||> Array.map3 (fun isLog (x: float) start -> not isLog || abs x < abs start + farthestLogarithm)
            |> Array.forall id

    /// The distinct summits, highest first, each with the number of ascents that reached it.
    let private distinct (units: MultiNormal) (summits: Summit[]) : (Summit * int)[] =
        let found = ResizeArray<Summit * float[] * int>()

        for summit in summits |> Array.sortByDescending _.Height do
            let z = MultiNormal.whiten units summit.Peak

            let rec earlier (j: int) =
                match (if j < 0 then None else Some found[j]) with
                | Some(other, at, count) when other.Height - summit.Height < sameHeight ->
                    let apart = Vec.minus z at

                    if Vec.dot apart apart < sameWithin then
                        found[j] <- other, at, count + 1
                    else
                        earlier (j - 1)
                | _ -> found.Add((summit, z, 1))

            earlier (found.Count - 1)

        [| for summit, _, count in found -> summit, count |]

    /// From a first fit and the caller's starts. `report` gets the starts so far, as a share of the most.
    let find
        (fitter: ComponentFitter)
        (random: Random)
        (mostStarts: int option, isCostly: bool)
        (report: float -> unit)
        (first: ModeComponent)
        (given: float[] list)
        : FoundModes =
        let density = fitter.Density

        let startsFor (work: int) (most: int) =
            min most (work / density.Space.Free) / (if isCostly then costlyShare else 1)
            |> max pilotStarts

        let most, least =
            defaultArg mostStarts (startsFor mostWork mostAtMost), startsFor leastWork mostAtLeast

        let keeps = isPlausible density.Space first

        let ofNote (groups: ModeComponent list list) =
            groups
            |> List.filter (fun group -> group.Head.LogMass > groups.Head.Head.LogMass - logMassOfNote)

        let rec round (groups: ModeComponent list list) (earlier: Summit[]) (before: int) (count: int) : FoundModes =
            let tried = before + count
            let known = List.concat groups |> List.sortByDescending _.LogMass

            let units, drawn =
                known.Head.Normal, Starts.draw density random (List.map _.Normal known) count

            let starts =
                if before = 0 then
                    Array.append (Array.ofList given) drawn
                else
                    drawn

            let summits =
                Ascent.climb density ascentEvaluations units starts |> Array.filter keeps

            let all = Array.append earlier (summits |> Array.filter _.IsStationary)

            let unbounded, fits =
                NewComponents.find fitter random starts (Array.map fst (distinct units summits)) known
                |> List.partition (fitter.Unbounded >> Option.isSome)

            report (float tried / float most)

            match List.choose fitter.Unbounded unbounded with
            | k :: _ ->
                {
                    Groups = groups
                    Misgivings =
                        [
                            $"Far out, the density does not fall off along {density.Space.FreeNames[k]}, \
                              so the posterior may have no finite mass."
                        ]
                }
            | [] ->
                let next = Modes.group density fits

                let hasGrown =
                    (ofNote next).Length > (ofNote groups).Length
                    || next.Head.Head.LogMass > known.Head.LogMass + logMassOfNote

                let alone =
                    distinct next.Head.Head.Normal all
                    |> Array.filter (snd >> (=) 1)
                    |> Array.length

                if
                    (tried < least || hasGrown || float alone > mostAlone * float tried)
                    && tried < most
                then
                    round next all tried (min (max tried (least - tried)) (most - tried))
                else
                    {
                        Groups = next
                        Misgivings =
                            [
                                if hasGrown then
                                    $"The search was still finding new modes after {tried} starts, \
                                      so some may be missing. Allow more by mostStarts."
                            ]
                    }

        round [ [ first ] ] [||] 0 (min most pilotStarts)
