/// Mistakes in a model that show before any fitting.
module internal Iklpd.Flows.TargetChecks

open System
open Iklpd

/// A gradient is wrong if it is off by this share. Differences count as settled when two steps agree within a tenth of
/// it.
let private tolerance = 0.01

/// The steps tried, in units of a coordinate's size. The target's scale is not yet known.
let private steps = [ 1e-4; 1e-5; 1e-3; 1e-6; 1e-7; 1e-8; 1e-9; 1e-10; 1e-11 ]

/// The rounding of a log-density, in units of its last place. It is mostly a sum of many terms.
let private rounding = 1000.0

/// A coordinate is unused if none of these shifts changes the log-density.
let private shifts = [ 0.7; -1.3; 5.0; -5.0; 100.0; -100.0; 1e6; -1e6; 1e15; -1e15 ]

/// The derivative along coordinate k by differences, if no step gives the written one and two steps give the same.
let private contradicting (density: FreeDensity) (point: float[]) (k: int) (written: float) : float option =
    let difference (share: float) =
        let step = share * max 1.0 (abs point[k])
        let low, high = point[k] - step, point[k] + step

        let ends =
            density.Values [| Array.updateAt k low point; Array.updateAt k high point |]

        (ends[1] - ends[0]) / (high - low), rounding * Vec.Epsilon * Vec.largestSize ends / step

    let found =
        steps |> Seq.map difference |> Seq.filter (fst >> Double.IsFinite) |> Seq.cache

    // At the shortest steps rounding would excuse anything, so only the first settled difference is judged with it.
    let settled =
        Seq.pairwise found
        |> Seq.filter (fun ((a, _), (b, _)) -> abs (a - b) <= 0.1 * tolerance * abs a)
        |> Seq.map fst

    if
        found
        |> Seq.exists (fun (slope, _) -> slope <> 0.0 && abs (slope - written) <= tolerance * abs slope)
    then
        None
    else
        Seq.tryHead settled
        |> Option.filter (fun (slope, noise) -> not (abs (slope - written) <= noise))
        |> Option.map fst

/// Compares a gradient that the caller wrote with differences, at points of the unconstrained scale.
let requireRightGradient (density: FreeDensity) (points: float[][]) : unit =
    for point, (value, gradient) in Array.zip points (density.WithGradients points) do
        for k in
            0 .. (if value > -infinity && Vec.allFinite gradient then
                      point.Length - 1
                  else
                      -1) do
            match contradicting density point k gradient[k] with
            | Some slope ->
                let scale =
                    if (fst density.Space.Coordinates[k]).Constraint.IsReal then
                        ""
                    else
                        ", on the unconstrained scale"

                sprintf
                    "Its derivative in '%s' is %.6g, but differences of the log-density give %.6g%s, at %s."
                    density.Space.FreeNames[k]
                    gradient[k]
                    slope
                    scale
                    (Require.showPoint (Array.head (density.Constrain [| point |])))
                |> Require.reject "gradient"
            | None -> ()

/// The unconstrained coordinates that change nothing at any of the points.
let private unused (density: FreeDensity) (points: float[][]) : int[] =
    // The density of θ itself, without Jacobians.
    let flat =
        density.On(Space.ofReals density.Space.Dimension).Lenient(density.Constrain points)

    let unchanged (left: int[]) (point: float[], shift: float) =
        let moved = left |> Array.map (fun k -> Array.updateAt k (point[k] + shift) point)
        let values = flat.Values(density.Constrain(Array.append [| point |] moved))

        Array.zip left values[1..]
        |> Array.filter (snd >> (=) values[0])
        |> Array.map fst

    List.allPairs (List.ofArray points) shifts
    |> List.fold
        (fun left trial -> if Array.isEmpty left then left else unchanged left trial)
        [| 0 .. density.Space.Free - 1 |]

/// An unbounded entry that the density never uses has no finite mass, which is an error. A bounded parameter is then
/// merely uniform, and gets a warning.
let warnOfUnused (density: FreeDensity) (points: float[][]) : string list =
    let idle, space = unused density points, density.Space
    let coordinates, bounds = space.Coordinates, Space.bounds space

    for k in idle do
        let lower, upper = bounds[snd coordinates[k]]

        if upper - lower = infinity then
            Require.reject
                "target"
                $"The log-density never uses '{space.FreeNames[k]}', so it has no finite mass. Give that a prior, \
                  or remove it."

    [
        for parameter, count in idle |> Array.countBy (fun k -> fst coordinates[k]) do
            if count = parameter.Free then
                $"The log-density never uses '{parameter.Name}', which is therefore uniform."
    ]
