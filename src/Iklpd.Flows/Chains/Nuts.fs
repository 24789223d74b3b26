namespace Iklpd.Flows

open System
open Iklpd

/// Where a chain stands on the unconstrained scale. The gradient is empty unless it is known.
type internal ChainState =
    {
        Position: float[]
        LogTarget: float
        Gradient: float[]
    }

/// The No-U-Turn sampler (Hoffman and Gelman, 2014), with multinomial draws and the generalised criterion (Betancourt,
/// 2017). It moves in the coordinates z in which a Gaussian is standard, and keeps π^β·exp(−(1 − β)|z|²/2).
module internal Nuts =
    /// A path whose energy rises by this has diverged.
    let private divergence = 1000.0

    /// A path doubles so many times at most.
    let private mostDoublings = 10

    /// A careful path divides a step that changes the energy by more than this, into at most so many parts. That is
    /// WALNUTS (Bou-Rabee, Carpenter, Kleppe and Liu, 2025).
    let private tolerance = 1.5
    let private mostParts = 8

    type Phase =
        {
            State: ChainState
            Z: float[]
            Momentum: float[]
            Slope: float[]
            Energy: float
        }

    type Ending =
        | Open
        | Turned
        | Diverged
        /// At a place without mass, which no step size would have avoided.
        | Blocked

    /// A stretch of a path, in the order in which it was made.
    type Path =
        {
            First: Phase
            Last: Phase
            /// The sum of its momenta.
            Rho: float[]
            Pick: Phase
            LogWeight: float
            Steps: int
            /// The sum over its steps of Metropolis's chance.
            Acceptance: float
            Ending: Ending
        }

    /// Later takes over the pick with the chance of its weight over this.
    let private join (random: Random) (logRival: float) (a: Path) (b: Path) : Path =
        let goesOn (x: Phase) (y: Phase) (rho: float[]) =
            Vec.dot x.Momentum rho > 0.0 && Vec.dot y.Momentum rho > 0.0

        let rho = Vec.plus a.Rho b.Rho

        // A turn may also hide between the halves.
        let isOpen () =
            goesOn a.First b.Last rho
            && (a.Steps + b.Steps <= 2
                || goesOn a.First b.First (Vec.plus a.Rho b.First.Momentum)
                   && goesOn a.Last b.Last (Vec.plus b.Rho a.Last.Momentum))

        {
            First = a.First
            Last = b.Last
            Rho = rho
            Pick =
                if b.Ending.IsOpen && random.NextDouble() < exp (b.LogWeight - logRival) then
                    b.Pick
                else
                    a.Pick
            LogWeight = Vec.logAdd a.LogWeight b.LogWeight
            Steps = a.Steps + b.Steps
            Acceptance = a.Acceptance + b.Acceptance
            Ending =
                if not b.Ending.IsOpen then b.Ending
                elif isOpen () then Open
                else Turned
        }

    /// From a state with its gradient. Below β = 1 the Gaussian is part of the target, so its own metric replaces
    /// the tuned one.
    let path
        (normal: MultiNormal, tuned: Lazy<Metric>, beta: float)
        (random: Random)
        (stepSize: float, isCareful: bool)
        (start: ChainState)
        : Asking<Path> =
        let metric = if beta = 1.0 then tuned.Value else Metric.dense normal

        // The momentum gets a last half step.
        let phase (state: ChainState) (z: float[]) (momentum: float[]) (half: float) : Phase =
            let pull = metric.TransposeTimes state.Gradient

            let slope =
                if beta = 1.0 then
                    pull
                else
                    Vec.init z.Length (fun k -> beta * pull[k] - (1.0 - beta) * z[k])

            let kicked = Vec.addScaled momentum half slope

            {
                State = state
                Z = z
                Momentum = kicked
                Slope = slope
                Energy =
                    0.5 * (Vec.dot kicked kicked + (1.0 - beta) * Vec.dot z z)
                    - beta * state.LogTarget
            }

        let origin =
            phase
                start
                (if beta = 1.0 then
                     Array.zeroCreate start.Position.Length
                 else
                     MultiNormal.whiten normal start.Position)
                (MultiNormal.standard start.Position.Length random)
                0.0

        let single (at: Phase) (steps: int) : Path =
            let gain = origin.Energy - at.Energy

            {
                First = at
                Last = at
                Rho = at.Momentum
                Pick = at
                LogWeight = gain
                Steps = steps
                Acceptance =
                    if steps > 0 && gain > -divergence then
                        min 1.0 (exp gain)
                    else
                        0.0
                Ending =
                    if gain > -divergence then Open
                    elif at.State.LogTarget > -infinity then Diverged
                    else Blocked
            }

        let rec leap (step: float) (count: int) (from: Phase) : Asking<Phase> =
            let momentum = Vec.addScaled from.Momentum (0.5 * step) from.Slope

            let z =
                if beta = 1.0 then
                    from.Z
                else
                    Vec.addScaled from.Z step momentum

            let u = Vec.addScaled from.State.Position step (metric.Times momentum)

            Ask(
                (u, true),
                fun (value, gradient) ->
                    let state =
                        {
                            Position = u
                            LogTarget = value
                            Gradient = gradient
                        }

                    (if count > 1 && value > -infinity then
                         leap step (count - 1)
                     else
                         Done) (
                        phase state z momentum (0.5 * step)
                    )
            )

        // The fewest parts, up to a limit, in which a step keeps the energy or finds no mass.
        let rec divide (step: float) (parts: int, most: int) (from: Phase) : Asking<Phase * int * bool> =
            leap (step / float parts) parts from
            |> Asking.bind (fun at ->
                match
                    abs (at.Energy - from.Energy) <= tolerance
                    || not (at.State.LogTarget > -infinity)
                with
                | false when parts < most -> divide step (2 * parts, most) from
                | serves -> Done(at, parts, serves))

        let rec build (step: float) (depth: int) (from: Phase) : Asking<Path> =
            if depth = 0 then
                divide step (1, (if isCareful then mostParts else 1)) from
                |> Asking.bind (fun (at, parts, _) ->
                    match single at (2 * parts - 1) with
                    | found when parts = 1 || not found.Ending.IsOpen -> Done found
                    | found ->
                        // A step that would be divided otherwise on the way back cannot be reversed, and ends the path.
                        divide -step (1, parts / 2) at
                        |> Asking.map (fun (_, back, serves) ->
                            { found with
                                Steps = found.Steps + 2 * back - 1
                                Ending = if serves then Turned else Open
                            }))
            else
                build step (depth - 1) from
                |> Asking.bind (fun a ->
                    if a.Ending.IsOpen then
                        build step (depth - 1) a.Last
                        |> Asking.map (fun b -> join random (Vec.logAdd a.LogWeight b.LogWeight) a b)
                    else
                        Done a)

        let rec double (step: float) (depth: int) (whole: Path) : Asking<Path> =
            if not whole.Ending.IsOpen || depth = mostDoublings then
                Done whole
            else
                let signed, facing =
                    if random.Next 2 = 0 then
                        step, whole
                    else
                        -step,
                        { whole with
                            First = whole.Last
                            Last = whole.First
                        }

                build signed depth facing.Last
                |> Asking.bind (join random facing.LogWeight facing >> double signed (depth + 1))

        double stepSize 0 (single origin 0)
