/// Groups components into modes. Several may lie along one ridge or funnel, or share a centre at different scales.
module internal Iklpd.Flows.Modes

open Iklpd

/// Two components are separate modes if the log-density between their centres dips this far below both.
let private leastBarrier = 0.5

/// Where it is looked at, as shares of the way.
let private shares = [| 0.0; 1.0; 0.1; 0.25; 0.4; 0.5; 0.6; 0.75; 0.9 |]

/// A component is tried against so many of its nearest others.
let private neighbours = 4

/// Evaluations for an ascent along a curved ridge, and the sds within which two ascents end at one summit.
let private ridgeEvaluations = 500
let private sameWithin = 0.5

/// Joins components whose centres a straight way connects without a barrier. The highest passes come first, and a pass
/// is measured from the top of each side, so that a component in a valley joins one side and not both.
let private byBarriers (density: FreeDensity) (all: ModeComponent[]) : ModeComponent list list =
    let pairs =
        [|
            for i in 0 .. all.Length - 1 do
                for j in
                    Array.removeAt i [| 0 .. all.Length - 1 |]
                    |> Array.sortBy (fun j -> MultiNormal.squaredDistance all[i].Normal all[j].Normal.Location)
                    |> Array.truncate neighbours -> min i j, max i j
        |]
        |> Array.distinct

    let between (i: int, j: int) =
        let a, b = all[i].Normal.Location, all[j].Normal.Location

        shares |> Array.map (fun share -> Vec.addScaled a share (Vec.minus b a))

    let tops = density.Values(all |> Array.map _.Normal.Location)

    let passes =
        density.Values(Array.collect between pairs)
        |> Array.chunkBySize shares.Length
        |> Array.map Vec.smallest

    // A group is labelled by its highest component.
    let join (labels: int[]) ((i: int, j: int), pass: float) =
        let high, low =
            if tops[labels[i]] > tops[labels[j]] then
                labels[i], labels[j]
            else
                labels[j], labels[i]

        if pass > tops[low] - leastBarrier then
            labels |> Array.map (fun label -> if label = low then high else label)
        else
            labels

    let labels =
        Array.zip pairs passes
        |> Array.sortByDescending snd
        |> Array.fold join (Array.init all.Length id)

    List.zip (List.ofArray labels) (List.ofArray all)
    |> List.groupBy fst
    |> List.map (snd >> List.map snd)

/// Joins groups from which ascents reach the same summit, as along a curved ridge.
let private bySummits (density: FreeDensity) (groups: ModeComponent list list) : ModeComponent list list =
    let add (modes: (Summit[] * ModeComponent list) list) (group: ModeComponent list) =
        let units = group.Head.Normal

        let ends =
            Ascent.climb density ridgeEvaluations units [| units.Location |]
            |> Array.filter _.IsStationary

        let isSame (others: Summit[], parts: ModeComponent list) =
            Array.allPairs ends others
            |> Array.exists (fun (a, b) ->
                let apart = Triangular.forward parts.Head.Normal.Cholesky (Vec.minus a.Peak b.Peak)

                Vec.dot apart apart < sameWithin * sameWithin
                && abs (a.Height - b.Height) < leastBarrier)

        match List.tryFindIndex isSame modes with
        | Some k -> List.updateAt k (fst modes[k], snd modes[k] @ group) modes
        | None -> modes @ [ ends, group ]

    List.fold add [] groups |> List.map snd

/// The components of each mode, heaviest first.
let group (density: FreeDensity) (components: ModeComponent list) : ModeComponent list list =
    let heaviestFirst (parts: ModeComponent list) = List.sortByDescending _.LogMass parts
    let best = (heaviestFirst components).Head

    let settled, loose =
        heaviestFirst components
        |> List.partition (fun part -> part.IsSettled || obj.ReferenceEquals(part, best))

    let groups =
        match byBarriers density (Array.ofList settled) with
        | [ only ] -> [ only ]
        | several -> bySummits density several

    let nearest (part: ModeComponent) =
        [ 0 .. groups.Length - 1 ]
        |> List.minBy (fun k -> MultiNormal.squaredDistance groups[k].Head.Normal part.Normal.Location)

    groups
    |> List.mapi (fun k group -> heaviestFirst (group @ List.filter (nearest >> (=) k) loose))

let mixture (components: ModeComponent list) : ModeMixture =
    ModeMixture(
        [| for part in components -> part.Normal |],
        Vec.exps (Vec.normalise [| for part in components -> part.LogMass |])
    )

/// One Gaussian for some components. Those of one mode overlap, so their masses do not add up.
let merge (components: ModeComponent list) : ModeComponent =
    {
        Normal = (mixture components).Covering
        LogMass = components |> List.map _.LogMass |> List.max
        IsSettled = true
    }
