/// Covers a mode that is not Gaussian with several Gaussians: its draws are halved, again and again, along the
/// coordinate that leaves the halves most compact. A curved ridge then gets Gaussians along its length, and a funnel
/// one for each width.
module internal Iklpd.Flows.Slices

open System
open Iklpd

/// In more dimensions, chains give too few draws for the slices' covariances.
let private mostDimensions = 32

/// The draws that a slice needs for each dimension, and that are looked at in all.
let private drawsPerDimension = 10
let private mostDraws = 4000

/// Halving a Gaussian shrinks its log volume by −½ log(1 − 2/π). A cut must gain this much more, besides what noise
/// gives.
let private gaussianGain = -0.5 * log (1.0 - 2.0 / Math.PI)
let private leastGain = 0.1

/// A slice's variance along the coordinate of its cut is multiplied by this, so that neighbours overlap.
let private overlap = 2.0

type Slice =
    {
        Draws: float[][]
        Shape: MultiNormal
        /// The slice's share of all the draws.
        Portion: float
        /// The coordinate along which it was cut off.
        Along: int option
    }

/// The two halves of the best cut, and its gain.
let private bestCut (slice: Slice) : (Slice list * float) option =
    let n, d = slice.Draws.Length, slice.Shape.Location.Length
    let whitened = Array.map (MultiNormal.whiten slice.Shape) slice.Draws

    let cut (k: int) =
        let order = Vec.order (WeightedDraws.column k slice.Draws)

        let half (places: int[]) =
            {
                Draws = Vec.pick places slice.Draws
                Shape = MultiNormal.ofWhitened slice.Shape (Vec.pick places whitened)
                Portion = slice.Portion * float places.Length / float n
                Along = Some k
            }

        let halves = Array.splitInto 2 order |> Array.map half |> List.ofArray

        halves,
        slice.Shape.LogVolume
        - List.averageBy _.Shape.LogVolume halves
        - gaussianGain
        - float (d * d) / float n

    if n < 2 * drawsPerDimension * d then
        None
    else
        Some(List.init d cut |> List.maxBy snd)
        |> Option.filter (fun (_, gain) -> gain > leastGain)

let private thinned (draws: 'T[]) : 'T[] =
    [| for i in 0 .. 1 + draws.Length / mostDraws .. draws.Length - 1 -> draws[i] |]

/// The given Gaussian sets the units, and is kept if there are too few draws or too many dimensions.
let cover (mostSlices: int) (mode: MultiNormal) (draws: float[][]) : Slice list =
    let some = thinned draws
    let withCut (slice: Slice) = slice, bestCut slice

    // The gain is not weighted by the mass, since chains stick in the tails that a mixture lacks.
    let rec refine (slices: (Slice * (Slice list * float) option) list) =
        match
            slices
            |> List.sortByDescending (snd >> Option.map snd >> Option.defaultValue 0.0)
        with
        | (_, Some(halves, _)) :: rest when slices.Length < mostSlices -> refine (List.map withCut halves @ rest)
        | all -> List.map fst all

    let whole =
        {
            Draws = some
            Shape = mode
            Portion = 1.0
            Along = None
        }

    if
        mode.Location.Length > mostDimensions
        || some.Length < drawsPerDimension * mode.Location.Length
    then
        [ whole ]
    else
        [
            for slice in
                refine
                    [
                        withCut
                            { whole with
                                Shape = MultiNormal.ofWhitened mode (Array.map (MultiNormal.whiten mode) some)
                            }
                    ] ->
                { slice with
                    Shape =
                        match slice.Along with
                        | Some k -> MultiNormal.stretch k overlap slice.Shape
                        | None -> slice.Shape
                }
        ]
