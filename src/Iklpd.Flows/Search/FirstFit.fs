/// The first Gaussian fit to a target, which gives the units for all that follows.
module internal Iklpd.Flows.FirstFit

open System
open Iklpd

/// While no start is finite, pairs of opposite ones are tried at a distance that grows by this factor, so many times.
let private widening = 1.5
let private mostWidenings = 20

/// The sd of a start. A narrow start is more often finite.
let private startWidth = 0.3

let private round (sd: float) (centre: float[]) : MultiNormal =
    MultiNormal.create centre (Vec.lowerTriangle centre.Length (fun j k -> if j = k then sd else 0.0))

/// A caller's starts on the unconstrained scale.
let free (density: FreeDensity) (starts: float[] list) : float[] list =
    [
        for start in starts do
            if start.Length <> density.Space.Dimension then
                Require.reject "start" $"It has {start.Length} entries, but a point has {density.Space.Dimension}."

            match density.Free [| start |] with
            | [| u |] when Vec.allFinite u -> u
            | _ -> Require.reject "start" "It must lie strictly inside the parameters' constraints."
    ]

/// Gaussians to start from, in the order to try them: at the caller's starts or the origin, and then ever farther out.
let candidates (random: Random) (dimension: int) (starts: float[] list) : seq<MultiNormal> =
    let centres =
        if starts.IsEmpty then
            [ Array.zeroCreate dimension ]
        else
            starts

    seq {
        for centre in centres do
            round 1.0 centre

        for step in 1..mostWidenings do
            let offset =
                Vec.scale (widening ** float step) (MultiNormal.standard dimension random)

            for sign in [ 1.0; -1.0 ] do
                round startWidth (Vec.addScaled centres.Head sign offset)
    }

let fit (fitter: ComponentFitter) (starts: seq<MultiNormal>) : ModeComponent =
    match starts |> Seq.tryPick (fun start -> fitter.Fit([], -infinity, start)) with
    | None ->
        Require.reject
            "target"
            "Its log-density or gradient is NaN or infinite at every start tried. Check it, \
             declare its parameters' constraints, or give a start."
    | Some first ->
        match fitter.Unbounded first with
        | Some k ->
            Require.reject
                "target"
                $"It has no finite mass: its density does not fall off along '{fitter.Density.Space.FreeNames[k]}'."
        | None -> first
