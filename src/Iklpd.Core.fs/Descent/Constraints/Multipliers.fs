namespace Iklpd

open System
open System.Threading
open Iklpd.Kernels

/// A function of the multipliers μ, with its gradient and the lower triangle of its Hessian.
type internal Dual =
    {
        Value: float
        Gradient: float[]
        Hessian: int -> int -> float
    }

/// The moments f = ∫ A dρ that are allowed. They are a convex set, given by its support function.
type internal Region =
    {
        /// ψ(μ) = −min μ·f over the set.
        Support: float[] -> float
        /// ψ, or a smooth stand-in that keeps −∇ψ inside the set. +∞ outside its domain.
        Smoothed: float[] -> Dual
        /// The least value of each multiplier.
        Least: float[]
        Start: float[]
    }

/// The solution of a proximal step on fixed atoms, after its objective τ·G was lowered by ∫ tilt dρ.
type internal Tilted =
    {
        Logs: float[]
        /// −min τ·G. For a linear functional it is the logarithm of a sum of exponentials.
        LogMass: float
        /// How the log-weights answer a small further tilt of mean 0.
        Response: float[] -> float[]
        /// The solution after a further tilt. Adding them one by one keeps the rounding of a large one fixed.
        Tilt: float[] -> Tilted
    }

/// A proximal step whose moments must lie in a region. Its solution is the free one under the tilt μ·A, and Newton's
/// method finds the few multipliers μ, which minimise LogMass + ψ(μ).
module internal Multipliers =
    let private mostIterations = 100

    /// Below the first Newton decrement, full steps are safe, and their gain may be lost in rounding. Below the second,
    /// one more leaves only rounding.
    let private smallDecrement = 1e-3
    let private solvedDecrement = 1e-12

    /// The rounding error of a dual value or of a proof, as a share of its size.
    let private rounding = 1e-11

    /// A step changes a log-weight by no more than this, beside the sizes that they and the tilt already have.
    let private leastReach = 30.0

    /// Atoms with less weight play no part in the Hessian.
    let private negligible = 1e-16

    let private ridges =
        {
            Least = 1e-14
            Growth = 100.0
            Most = 1.0
        }

    /// These multipliers prove that no measure on the atoms lies in the region.
    exception InfeasibleException of multipliers: float[]

    /// The step for a linear functional, whose log-weights are the exponents plus the tilt over ε·τ.
    let rec ofExponents (epsilonTau: float) (offset: float) (exponents: float[]) : Tilted =
        let logs, logMass =
            Vec.normalise exponents, offset + epsilonTau * Vec.logSumExp exponents

        {
            Logs = logs
            LogMass = logMass
            Response = Vec.scale (1.0 / epsilonTau)
            Tilt = fun tilt -> ofExponents epsilonTau logMass (Vec.addScaled logs (1.0 / epsilonTau) tilt)
        }

    /// With its decrement. A multiplier at its least value stays there while it is pushed lower.
    let private newtonStep
        (features: float[][])
        (region: Region)
        (mu: float[])
        (at: Tilted)
        : (float[] * float) option =
        let weights, own, count = Vec.exps at.Logs, region.Smoothed mu, mu.Length
        let kept = Vec.indicesWhere weights.Length (fun j -> weights[j] > negligible)
        let centred = Array.map (Vec.centre weights) features
        let spreads = centred |> Array.map (Vec.pick kept)

        let moves =
            centred
            |> Array.map (fun row ->
                let d = at.Response row in Vec.init kept.Length (fun j -> weights[kept[j]] * d[kept[j]]))

        let hessian =
            Vec.lowerTriangle count (fun k l -> Vec.dot moves[k] spreads[l] + own.Hessian k l)

        let downhill =
            Vec.init count (fun k -> -(Vec.dot weights features[k]) - own.Gradient[k])

        let rec among (free: int[]) =
            Ridge.escalate ridges 0.0 (fun ridge ->
                Cholesky.TryFactor(
                    hessian,
                    count,
                    free,
                    free |> Array.map (fun k -> ridge * max negligible hessian[k * count + k])
                )
                |> Option.ofObj)
            |> Option.bind (fun (factor, _) ->
                let step = factor.Solve(Vec.pick free downhill) |> Vec.scatter count 0.0 free

                match free |> Array.partition (fun k -> mu[k] > region.Least[k] || step[k] >= 0.0) with
                | _, [||] -> Some(step, Vec.dot step downhill)
                | fewer, _ -> among fewer)

        among (Vec.indicesWhere count (fun k -> mu[k] > region.Least[k] || downhill[k] > 0.0))

    /// From the best of some multipliers with their solutions. Also says whether it converged.
    let solve
        (features: float[][])
        (region: Region)
        (token: CancellationToken)
        (starts: (float[] * Tilted) list)
        : float[] * Tilted * bool =
        let dual (mu: float[], at: Tilted) = at.LogMass + (region.Smoothed mu).Value

        let rec descend (mu: float[], at: Tilted) (before: float) (left: int) : float[] * Tilted * bool =
            let tilt, value = Vec.combine features mu, dual (mu, at)
            let small = smallDecrement + rounding * abs value

            if Vec.largest tilt + region.Support mu < -100.0 * rounding * (1.0 + Vec.largestSize mu) then
                raise (InfeasibleException mu)

            match newtonStep features region mu at with
            | Some(_, decrement) when decrement = 0.0 || (decrement < small && decrement > before) -> mu, at, true
            | Some(step, decrement) when left > 0 ->
                let reach =
                    leastReach + Vec.largestSize tilt
                    - Vec.smallest (Array.map Vec.finiteOrZero at.Logs)

                let first = min 1.0 (reach / Vec.largestSize (Vec.combine features step))

                let attempt (share: float) =
                    let moves =
                        Vec.init mu.Length (fun k -> max (first * share * step[k]) (region.Least[k] - mu[k]))

                    let next = Vec.plus mu moves, at.Tilt(Vec.combine features moves)

                    let allowed =
                        if decrement < small then
                            small
                        else
                            -LineSearch.sufficientDecrease * first * share * decrement

                    if dual next <= value + allowed then Some next else None

                match LineSearch.backtrack 0.4 1e-14 token attempt with
                | Some(mu, at) when decrement < solvedDecrement && first = 1.0 -> mu, at, true
                | Some next -> descend next decrement (left - 1)
                | None -> mu, at, decrement < small
            | _ -> mu, at, false

        descend (List.minBy dual starts) infinity mostIterations
