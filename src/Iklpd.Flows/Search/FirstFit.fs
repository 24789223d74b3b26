/// The first Gaussian fit to a target, which gives the units for all that follows.
module internal Iklpd.Flows.FirstFit

open System
open Iklpd

/// While no start is finite, pairs of opposite ones are tried at a distance that grows by this factor, so many times.
let private widening = 1.5
let private mostWidenings = 20

/// Draws of a fit, which set the steps of finite differences.
let private typicalPoints = 64

/// The sd of a start. A narrow start is more often finite.
let private startWidth = 0.3

/// The steps of a fit. In more dimensions than these a step is costly, and far from the mode it is short. So if a few
/// do not settle, chains go ahead: so many, in rounds of these lengths.
let private mostSteps = 200
let private manyDimensions = 32
let private fewSteps = 4
let private chains = 4
let private rounds = [ 2; 2; 2; 4; 4; 8; 8; 16; 32 ]

let private upright (sd: int -> float) (centre: float[]) : MultiNormal =
    MultiNormal.create centre (Vec.lowerTriangle centre.Length (fun j k -> if j = k then sd j else 0.0))

let private round (sd: float) : float[] -> MultiNormal = upright (fun _ -> sd)

/// After each round, a coordinate's variance becomes the sd of its draws over that of its gradients.
let private warmedUp (density: FreeDensity) (random: Random) (start: MultiNormal) : MultiNormal =
    let advance (kernel: Kernel, states: ChainState[], _) (cycles: int) =
        let tally, before = Tally kernel, kernel.Mixture.Parts[0]
        let times = Moves.run density kernel tally random cycles states
        let all = Array.concat times
        let columns (part: ChainState -> float[]) = Array.transpose (Array.map part all)

        let draws, gradients, even =
            columns _.Position, columns _.Gradient, Vec.even all.Length

        let sd (k: int) =
            match sqrt (sqrt (Vec.variance even draws[k] / Vec.variance even gradients[k])) with
            | found when found > 0.0 && found < infinity -> found
            | _ -> MultiNormal.sd k before

        { Moves.withTunedStep tally kernel with
            Mixture = ModeMixture([| upright sd (Array.map Array.average draws) |], [| 1.0 |])
        },
        Array.last times,
        all

    let kernel =
        { Moves.kernel (ModeMixture([| upright (fun k -> MultiNormal.sd k start) start.Location |], [| 1.0 |])) 1.0 with
            Jumps = []
        }

    let state =
        {
            Position = start.Location
            LogTarget = Array.head (density.Values [| start.Location |])
            Gradient = [||]
        }

    let last, _, draws =
        List.fold advance (kernel, Array.create chains state, [||]) rounds

    MultiNormal.refit (draws |> Array.map _.Position) (draws |> Array.map _.Gradient) last.Mixture.Parts[0]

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

/// With a fitter that takes an error of the caller's for no mass, from some typical points.
let fit (strict: ComponentFitter) (random: Random) (starts: seq<MultiNormal>) : ModeComponent * ComponentFitter =
    let isLarge = strict.Density.Space.Free > manyDimensions

    let lenient (fit: ModeComponent) =
        strict.Lenient(Array.init typicalPoints (fun _ -> MultiNormal.draw 1.0 random fit.Normal))

    let first =
        match
            starts
            |> Seq.tryPick (fun start -> strict.Fit((if isLarge then fewSteps else mostSteps), [], -infinity, start))
        with
        | None ->
            Require.reject
                "target"
                "Its log-density or gradient is NaN or infinite at every start tried. Check it, \
                 declare its parameters' constraints, or give a start."
        | Some rough when isLarge && not rough.IsSettled ->
            let fitter = lenient rough

            rough
            :: Option.toList (fitter.Fit(mostSteps, [], -infinity, warmedUp fitter.Density random rough.Normal))
            |> List.maxBy _.LogMass
        | Some found -> found

    match strict.Unbounded first with
    | Some k ->
        Require.reject
            "target"
            $"It has no finite mass: its density does not fall off along '{strict.Density.Space.FreeNames[k]}'."
    | None -> first, lenient first
