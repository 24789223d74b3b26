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

/// A tail ends when a window holds this much less log mass than the mode's own fit, or after so many windows. That
/// is one part in 60,000, about the most draws that a run keeps, so chains seldom get beyond the last window.
let private logMassCutoff = 11.0
let private mostWindows = 64

/// Draws of each Gaussian, from which its mass is estimated.
let private drawsOfPart = 50

/// Gaussians are proposed by this power of their mass, which favours the tails, where a chain would wait longest.
let private flattening = 0.75

/// Both tails of coordinate k, from the fit at a mode.
let along (fitter: ComponentFitter) (mode: ModeComponent) (k: int) : MultiNormal list =
    // A steep tail holds a fit back from its window's centre, so the centres advance by themselves.
    let next (sign: float) (last: MultiNormal, centre: float) =
        let d, sd = last.Location.Length, MultiNormal.sd k last
        // Along the regression of the other coordinates on this one.
        let moved =
            MultiNormal.colour last (Vec.scale (sign * stride / sd) (Array.sub last.Cholesky (k * d) d))

        let farther = centre + sign * stride * sd

        fitter.UnderUmbrella((k, farther, widening * sd), { last with Location = moved })
        |> Option.filter (fun fit -> fit.LogMass > mode.LogMass - logMassCutoff)
        |> Option.map (fun fit -> fit.Normal, (fit.Normal, farther))

    [
        for sign in [ -1.0; 1.0 ] do
            yield!
                Seq.unfold (next sign) (mode.Normal, mode.Normal.Location[k])
                |> Seq.truncate mostWindows
    ]

/// A mixture of the Gaussians, by the mass for which each is responsible. That is estimated by importance sampling from
/// all alike.
let weighted (density: FreeDensity) (random: Random) (parts: MultiNormal[]) : ModeMixture =
    let even = ModeMixture(parts, Array.create parts.Length 1.0)

    let points, logs =
        Array.unzip (even.Proposal.Propose random (drawsOfPart * parts.Length))

    let logRatios, shares =
        Vec.minus (density.Values points) logs, even.Responsibilities points

    let logMasses =
        Array.init parts.Length (fun k -> Vec.logSumExp (Vec.plus logRatios (WeightedDraws.column k shares)))

    ModeMixture(parts, Vec.exps (Vec.normalise (Vec.scale flattening logMasses)))
