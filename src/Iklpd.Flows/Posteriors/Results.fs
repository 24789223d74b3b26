/// Turns weighted draws into what the caller gets.
module internal Iklpd.Flows.Results

open Iklpd

/// A lighter mode is not reported.
let private leastMass = 1e-3

/// With more of the draws at the last number before a bound, a good part of the mass lies beyond it.
let private mostAtBound = 1e-3

/// The edge of a place where the target is NaN is looked for from so many points, by so many bisections.
let private mostEdges = 16
let private bisections = 30

/// An edge borders on mass if its log-density is within this of the lowest hundredth of the draws'.
let private edgeDepth = 3.0

let private modesOf (density: FreeDensity) (modes: ModeMixture) (draws: WeightedDraws) : PosteriorMode[] =
    let nearest = modes.Nearest draws.Positions

    density.Constrain(Array.map _.Location modes.Parts)
    |> Array.mapi (fun k centre ->
        PosteriorMode(
            centre,
            WeightedDraws.mean draws (nearest |> Array.map (fun label -> if label = k then 1.0 else 0.0))
        ))
    |> Array.filter (fun mode -> mode.Mass >= min leastMass (1.0 / float modes.Parts.Length))
    |> Array.sortByDescending _.Mass

let private boundFaults (space: Space) (draws: WeightedDraws) (points: float[][]) : string list =
    let owners = space.Owners

    [
        for k, (name, bounds) in Seq.indexed (Seq.zip space.Names (Space.bounds space)) do
            let lower, upper = Bijection.interior bounds

            // A simplex's entry may round to 1, since the others hold the digits.
            let atBound (point: float[]) =
                if point[k] = lower || (point[k] = upper && not owners[k].Constraint.IsSimplex) then
                    1.0
                else
                    0.0

            if
                bounds <> (-infinity, infinity)
                && Vec.dot draws.Shares (Array.map atBound points) > mostAtBound
            then
                $"Some of the mass of {name} lies nearer to its bound than a double can hold, and is lost. "
                + "Write the model in its logarithm or logit."
    ]

/// Draws without weight get no derived quantities: the function may have no value there.
let private withDerived (target: Target) (draws: WeightedDraws) (points: float[][]) : float[][] =
    let derive (share: float) (point: float[]) =
        [
            for one in target.Derived ->
                if share > 0.0 then
                    one.At point
                else
                    Array.zeroCreate one.Shape.Length
        ]
        |> List.fold Array.append point

    Array.map2 derive draws.Shares points

/// NaN is harmless far out, where something has overflowed. Beside the draws it hides mass, or a bound.
let private undefinedFaults (inference: Inference) (draws: WeightedDraws) (massless: float[][]) : string list =
    let density, random = inference.Lenient, inference.Stream 3
    let tried = Array.truncate (8 * mostEdges) massless

    let outside =
        Array.zip tried (density.IsUndefined tried)
        |> Array.filter snd
        |> Array.truncate mostEdges
        |> Array.map fst

    let bisect (inner: float[][], outer: float[][]) (_: int) =
        let middles = Array.map2 (fun a b -> Vec.scale 0.5 (Vec.plus a b)) inner outer

        Array.init middles.Length id
        |> Array.map2
            (fun isUndefined j ->
                if isUndefined then
                    inner[j], middles[j]
                else
                    middles[j], outer[j])
            (density.IsUndefined middles)
        |> Array.unzip

    let inner, outer =
        List.fold
            bisect
            (Vec.pick (WeightedDraws.resample outside.Length random draws) draws.Positions, outside)
            [ 1..bisections ]

    let level =
        Weighted.Sorted(draws.LogTargets, draws.Shares).Quantile 0.01 - edgeDepth

    [
        for j in Option.toList (density.Values inner |> Array.tryFindIndex (fun value -> value > level)) do
            // An exception of the caller's says more than we can.
            inference.Strict.Values [| outer[j] |] |> ignore<float[]>

            $"The log-density is NaN at {Require.showPoint (Array.head (density.Constrain [| outer[j] |]))}, \
              right beside the posterior's mass. Mend it, declare the parameters' constraints, \
              or give -infinity where there is no mass."
    ]

/// A fit's draws and nothing else.
let bare
    (options: PosteriorOptions)
    (random: System.Random)
    (density: FreeDensity)
    (flow: Flow)
    (draws: WeightedDraws)
    : Outcome =
    {
        Flow = flow
        Reported = Target.reported density.Target
        Sample =
            { draws with
                Positions = withDerived density.Target draws (density.Constrain draws.Positions)
                LogTargets = [||]
            }
        Picks = WeightedDraws.resample options.Draws random draws
        Effective = nan
        ParetoK = nan
        Evidence = { LogIntegral = nan; LogError = nan }
        Modes = [||]
        Reports = []
        Faults = []
        Cautions = []
        ReasonsForMcmc = []
    }

/// From the draws with their modes, and from proposals at which the target had no mass.
let outcome
    (inference: Inference)
    (flow: Flow)
    (draws: WeightedDraws, modes: ModeMixture)
    (massless: float[][])
    (faults: string list)
    : Outcome =
    let density = inference.Strict
    let found = bare inference.Options (inference.Stream 9) density flow draws

    { found with
        Modes = modesOf density modes draws
        Faults =
            undefinedFaults inference draws massless
            @ faults
            @ inference.Found.Misgivings
            @ boundFaults density.Space draws found.Sample.Positions
        Cautions = inference.Remarks
    }
