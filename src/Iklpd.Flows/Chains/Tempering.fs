/// IKLPD on particles. For F = KL(·‖π), the exact iterates from q are the tempered densities π^β·q^(1 − β), and a step
/// τ divides 1 − β by 1 + τ. So a step weighs the particles, resamples them and moves them by MCMC.
module internal Iklpd.Flows.Tempering

open System
open Iklpd

/// Each step is the longest that leaves this share of the particles effective, and no shorter than this.
let private effectiveShare = 0.5
let private shortest = 1e-6

/// A step this long reaches the target to rounding. It is taken where the weights allow it, and after so many others.
let private wholeWay = 1e16
let private mostSteps = 60

/// Equally weighted particles of one iterate.
type Population =
    {
        Particles: ChainState[]
        /// With the iterate's β.
        Kernel: Kernel
        /// The log of the integral of π^β·q^(1 − β).
        LogMass: float
    }

let private logRatios (population: Population) : float[] =
    population.Particles
    |> Array.map (fun one -> one.LogTarget - Vec.logSumExp (population.Kernel.Mixture.LogParts one.Position))

let private step (density: FreeDensity) (random: Random) : Step<Population> =
    Step.create (fun request previous ->
        let ratios, rest, count =
            logRatios previous, 1.0 - previous.Kernel.Beta, previous.Particles.Length

        let logWeights (tau: float) =
            Vec.scale (rest * tau / (1.0 + tau)) ratios

        let tau =
            seq {
                if request.Index <= mostSteps then
                    yield!
                        wholeWay
                        :: [ for halvings in -6.0 .. 0.25 .. -Math.Log2 shortest -> 0.5 ** halvings ]
            }
            |> Seq.tryFind (fun tau -> Weighted.effectiveCount (logWeights tau) >= effectiveShare * float count)
            |> Option.defaultValue (if request.Index <= mostSteps then shortest else wholeWay)

        let kernel, tally =
            { previous.Kernel with
                Beta = 1.0 - rest / (1.0 + tau)
            },
            Tally previous.Kernel

        let sums, phase =
            Array.scan (+) 0.0 (Vec.exps (Vec.normalise (logWeights tau))), random.NextDouble()

        let resampled =
            Array.init count (fun j ->
                previous.Particles[max 0 (Array.FindIndex(sums, fun sum -> sum > (float j + phase) / float count) - 1)])

        let next =
            {
                Particles = Array.last (Moves.run density kernel tally random 1 resampled)
                Kernel = Moves.withTunedStep tally kernel
                LogMass = previous.LogMass + Vec.logSumExp (logWeights tau) - log (float count)
            }

        // δF/δρ = log(ρ/π)
        let weights, variation =
            Vec.even count,
            logRatios next
            |> Array.map (fun ratio -> (kernel.Beta - 1.0) * ratio - next.LogMass)

        next,
        Report.create (Vec.dot weights variation) (Some(Gap.Estimate(Gap.ofVariation 1.0 weights variation))) true
        |> Report.withVariation weights variation
        |> Report.withStepSize tau)

/// The iterates from so many draws of a mixture, up to the one that is the target.
let run (density: FreeDensity) (random: Random) (count: int) (start: ModeMixture) : seq<Iterate<Population>> =
    // Only the draws with mass count, so the path starts from q on the target's support.
    let rec draw (tried: int) : Population =
        let points = Array.init tried (fun _ -> fst (start.Draw random))

        let finite =
            Array.zip points (density.Values points)
            |> Array.filter (fun (_, value) -> value > -infinity)

        if finite.Length = 0 && tried > 100 * count then
            Require.reject "target" "It is NaN or has no mass at nearly every point around its modes."
        elif finite.Length = 0 then
            draw (4 * tried)
        else
            {
                Particles =
                    Array.init count (fun j ->
                        let u, value = finite[j % finite.Length] in

                        {
                            Position = u
                            LogTarget = value
                            Gradient = [||]
                        })
                Kernel = Moves.kernel start 0.0
                LogMass = log (float finite.Length / float tried)
            }

    seq {
        use iterates =
            (Run.iterates (step density random) (Schedule.constant wholeWay) (draw count)).GetEnumerator()

        while iterates.MoveNext() && iterates.Current.StepSize < wholeWay do
            iterates.Current

        iterates.Current
    }
