/// Gaussians along one coordinate of a mode, far into its tails. Chains seldom go there, and stick when they do, unless
/// a Gaussian of the right shape is at hand. Each is a variational fit to the target under an umbrella, a Gaussian
/// window on that coordinate, so it comes from gradients and needs no draws. A curved ridge gets Gaussians along its
/// length, and a funnel one for each width.
module internal Iklpd.Flows.Profile

open System
open Iklpd

/// The next window lies this many of the last fit's sds farther out, and is this many times as wide as that fit. The
/// fits then overlap, and can widen as a heavy tail flattens.
let private stride = 2.0
let private widening = 1.6

/// A tail ends when a window holds this much less log mass than the mode: one part in 60,000, about the most draws that
/// a run keeps, or in many dimensions one in 1,000. It also ends after so many windows.
let private logMassCutoff = 11.0
let private shallowCutoff = 7.0
let private mostWindows = 64

/// Windows are of use if log(π/q) under one has at most this variance, at so many draws.
let private mostVariance = 2.0
let private judgedDraws = 128

/// Gaussians are proposed by this power of their mass, which favours the tails, where a chain would wait longest.
let private flattening = 0.75

/// The coordinate in which the target's gradient at some draws is farthest from a fit's, in units of its sd.
let leastGaussian (mode: ModeComponent) (states: ChainState[]) : int =
    let normal = mode.Normal

    let misses =
        states
        |> Array.filter (fun state -> state.Gradient.Length > 0)
        |> Array.truncate judgedDraws
        |> Array.map (fun state ->
            Vec.plus state.Gradient (Triangular.solve normal.Cholesky (Vec.minus state.Position normal.Location)))

    [ 0 .. normal.Location.Length - 1 ]
    |> List.maxBy (fun k -> MultiNormal.sd k normal * (misses |> Array.sumBy (fun miss -> abs miss[k])))

/// Whether the target is nearly Gaussian in the other coordinates, given coordinate k.
let isPromising (fitter: ComponentFitter) (random: Random) (mode: ModeComponent) (k: int) : bool =
    let centre, sd = mode.Normal.Location[k], MultiNormal.sd k mode.Normal

    fitter.UnderUmbrella((k, centre, widening * sd), mode.Normal)
    |> Option.exists (fun fit ->
        let points =
            Array.init judgedDraws (fun _ -> MultiNormal.draw 1.0 random fit.Normal)

        (points, fitter.Density.Values points)
        ||> Array.map2 (fun u value ->
            value - 0.5 * pown ((u[k] - centre) / (widening * sd)) 2
            + 0.5 * MultiNormal.squaredDistance fit.Normal u)
        |> Vec.variance (Vec.even judgedDraws)
        |> (>=) mostVariance)

/// Both tails of coordinate k from the fit at a mode, with masses that sum to 1.
let along (fitter: ComponentFitter) (isDeep: bool) (mode: ModeComponent) (k: int) : (float * MultiNormal)[] =
    // A steep tail holds a fit back from its window's centre, so the centres advance by themselves.
    let next (sign: float) (last: MultiNormal, centre: float) =
        let d, sd = last.Location.Length, MultiNormal.sd k last
        // Along the regression of the other coordinates on this one.
        let moved =
            MultiNormal.colour last (Vec.scale (sign * stride / sd) (Array.sub last.Cholesky (k * d) d))

        let farther = centre + sign * stride * sd

        fitter.UnderUmbrella((k, farther, widening * sd), { last with Location = moved })
        |> Option.filter (fun fit -> fit.LogMass > mode.LogMass - (if isDeep then logMassCutoff else shallowCutoff))
        |> Option.map (fun fit -> fit, (fit.Normal, farther))

    let fits =
        [|
            yield mode
            for sign in [ -1.0; 1.0 ] do
                yield!
                    Seq.unfold (next sign) (mode.Normal, mode.Normal.Location[k])
                    |> Seq.truncate mostWindows
        |]

    Array.zip
        (Vec.exps (Vec.normalise [| for fit in fits -> flattening * fit.LogMass |]))
        [| for fit in fits -> fit.Normal |]
