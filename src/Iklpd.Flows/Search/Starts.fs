/// Where to look for further modes.
module internal Iklpd.Flows.Starts

open System
open Iklpd

/// The least and the greatest sd of starts around the origin of the unconstrained scale, for real coordinates. The
/// others are logarithms or logits, for which a few units are far.
let private aroundOrigin = 0.5, 50.0
let private widestConstrained = 3.0

/// The range of widths around a known mode, in its own sds.
let private aroundMode = 2.0, 100.0

let private logUniform (random: Random) (low: float, high: float) : float =
    low * (high / low) ** random.NextDouble()

let private sdFor (parameter: Parameter) (sd: float) : float =
    if parameter.Constraint.IsReal then
        sd
    else
        min sd widestConstrained

/// θ with its components renumbered: one permutation for all vectors of a length, as when a mixture's labels switch.
let private relabel (random: Random) (space: Space) (theta: float[]) : float[] =
    let lengths = space.Parameters |> List.map _.Length |> List.distinct

    let orders =
        dict
            [
                for length in lengths -> length, Array.randomShuffleWith random [| 0 .. length - 1 |]
            ]

    let one (p: Parameter, first: int) =
        let values = Array.sub theta first p.Length

        let isLabelled =
            p.Sizes.Length = 1
            && not (p.Constraint.IsOrdered || p.Constraint.IsPositiveOrdered)

        if isLabelled then
            Vec.pick orders[p.Length] values
        else
            values

    List.map one space.Placed |> Array.concat

/// Starts of several kinds in turn: around the origin, around a known mode, between and beyond two modes, and at a mode
/// with whole parameters shifted, or signs or labels changed. Those symmetries are the usual cause of several modes.
let draw (density: FreeDensity) (random: Random) (known: MultiNormal list) (count: int) : float[][] =
    let space = density.Space
    let owners, d = Array.map fst space.Coordinates, space.Free
    let some () = known[random.Next known.Length]
    let centres = density.Constrain [| for mode in known -> mode.Location |]

    let relabelled =
        density.Free(Array.init count (fun _ -> relabel random space centres[random.Next centres.Length]))

    let nearOrigin (_: int) =
        let sd = logUniform random aroundOrigin
        Array.init d (fun k -> Seed.gaussian random * sdFor owners[k] sd)

    // Independent entries never move a long vector as a whole.
    let shifted (_: int) =
        let mode, sd = some (), logUniform random aroundOrigin

        let shifts =
            dict [ for p in space.Parameters -> p, Seed.gaussian random * sdFor p sd ]

        MultiNormal.draw 1.0 random mode
        |> Array.mapi (fun k x -> x + shifts[owners[k]])

    let nearMode (_: int) =
        MultiNormal.draw (logUniform random aroundMode) random (some ())

    // Each coordinate anywhere within a few times its own size, or within the modes' range.
    let ofLikeSize (_: int) =
        let a, b = some (), some ()

        Array.init d (fun k ->
            match abs (a.Location[k] - b.Location[k]) with
            | 0.0 when owners[k].Constraint.IsReal -> a.Location[k] * (1.0 + Seed.gaussian random)
            | 0.0 -> a.Location[k] + Seed.gaussian random
            | apart -> a.Location[k] + apart * Seed.gaussian random)

    let mirrored (_: int) =
        let mode, byEntry = some (), random.Next 2 = 0
        let flips = dict [ for p in space.Parameters -> p, random.Next 2 = 0 ]

        MultiNormal.draw 1.0 random mode
        |> Array.mapi (fun k x ->
            if (if byEntry then random.Next 2 = 0 else flips[owners[k]]) then
                -x
            else
                x)

    let kinds: (int -> float[])[] =
        [|
            nearOrigin
            nearMode
            ofLikeSize
            shifted
            nearOrigin
            mirrored
            Array.get relabelled
            nearOrigin
            nearMode
            shifted
        |]

    Array.init count (fun i -> kinds[i % kinds.Length] i)
