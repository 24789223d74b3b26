namespace Iklpd.Flows

open System
open Iklpd

/// An estimate of the log of the target's integral, with its Monte Carlo standard error.
type internal LogEvidence = { LogIntegral: float; LogError: float }

module internal LogEvidence =
    /// The iteration converges in a few rounds wherever the two samples overlap at all.
    let private rounds = 30

    /// Two estimates agree within so many standard errors, and this much more.
    let private errorsAllowed = 4.0
    let private slack = 0.02

    let private relativeError (found: MonteCarloMean) : float = found.StandardError / found.Average

    let private independent (count: int) : WeightedDraws =
        WeightedDraws.independent [||] [||] (Vec.even count)

    /// By importance sampling, from log(π/q) at draws of q.
    let ofRatios (logRatios: float[]) : LogEvidence =
        let top = Vec.largest logRatios

        let found =
            WeightedDraws.mean (independent logRatios.Length) (logRatios |> Array.map (fun log -> exp (log - top)))

        {
            LogIntegral = top + log found.Average
            LogError = relativeError found
        }

    /// By the optimal bridge (Meng and Wong, 1996), from log(π/q) at draws of q and at draws of the chains. Its terms
    /// are bounded, so q need only overlap the target and may miss its tails.
    let bridge (atProposals: float[]) (draws: WeightedDraws) (atDraws: float[]) : LogEvidence =
        let proposals = independent atProposals.Length

        let sides (guess: float) =
            WeightedDraws.mean proposals (atProposals |> Array.map (fun log -> 1.0 / (1.0 + exp (guess - log)))),
            WeightedDraws.mean draws (atDraws |> Array.map (fun log -> 1.0 / (1.0 + exp (log - guess))))

        let rec settle (left: int) (guess: float) : LogEvidence =
            let ofProposals, ofDraws = sides guess
            let change = log (ofProposals.Average / ofDraws.Average)
            let error = Special.hypot (relativeError ofProposals) (relativeError ofDraws)

            if not (Double.IsFinite change) then
                {
                    LogIntegral = Vec.largest atProposals
                    LogError = infinity
                }
            elif left = 0 || abs change < 0.01 * error then
                {
                    LogIntegral = guess + change
                    LogError = error
                }
            else
                settle (left - 1) (guess + change)

        settle rounds (ofRatios atProposals).LogIntegral

    let agree (a: LogEvidence) (b: LogEvidence) : bool =
        abs (a.LogIntegral - b.LogIntegral)
        <= errorsAllowed * Special.hypot a.LogError b.LogError + slack

    let show (evidence: LogEvidence) : string =
        sprintf "%.4f ± %.4f" evidence.LogIntegral evidence.LogError
