namespace Iklpd.Flows

open Iklpd

/// How well chains have mixed, by the worst of their statistics.
type internal ChainMixing =
    {
        /// The least effective sample size, and whose it is.
        LeastEffective: float
        Slowest: string
        /// The statistics that differ between the two halves of the run.
        Drifting: string list
    }

module internal ChainMixing =
    /// Effective draws that each batch needs, for the batches to be nearly independent.
    let private leastPerBatch = 8.0

    let assess (statistics: Statistics) (draws: WeightedDraws) : ChainMixing =
        let length = draws.Shares.Length / draws.Chains

        let both (values: float[]) =
            let whole = WeightedDraws.mean draws values

            // The mean of these terms is the mean of the second half less the mean of the first.
            let drift =
                Vec.init values.Length (fun i ->
                    (values[i] - whole.Average) * (if 2 * (i % length) < length then -2.0 else 2.0))
                |> WeightedDraws.mean draws

            whole.Effective, statistics.IsReal(drift.Average, drift.StandardError, whole.Deviation)

        let found = statistics.Map(draws, both)
        let slowest, (least, _) = List.minBy (snd >> fst) found

        {
            LeastEffective = min least (float draws.Shares.Length)
            Slowest = slowest
            Drifting = found |> List.filter (snd >> snd) |> List.map fst |> List.distinct
        }

    /// How many times as long the run should have been, to reach an effective sample size.
    let shortfall (goal: float) (draws: WeightedDraws) (mixing: ChainMixing) : float =
        max goal (leastPerBatch * float draws.Batches) / mixing.LeastEffective
