namespace Iklpd.Flows

open Iklpd

/// How well chains have mixed, by the worst of their statistics.
type internal ChainMixing =
    {
        /// The least effective sample size, and whose it is.
        LeastEffective: float
        Slowest: string
        /// The coordinates, each with the least effective sample size of its statistics, slowest first.
        ByCoordinate: (int * float) list
        /// The statistics that differ between the two halves of the run.
        Drifting: string list
    }

module internal ChainMixing =
    /// Effective draws that each chain needs to have forgotten its start. With fewer, R̂ exceeds 1.06.
    let leastPerChain = 8.0

    let assess (statistics: Statistics) (draws: WeightedDraws) : ChainMixing =
        let length = draws.ChainLength

        let both (values: float[]) =
            let whole = WeightedDraws.mean draws values

            // The mean of these terms is the mean of the second half less the mean of the first.
            let drift =
                Array.init values.Length (fun i ->
                    (values[i] - whole.Average) * (if 2 * (i % length) < length then -2.0 else 2.0))
                |> WeightedDraws.mean draws

            whole.Effective, statistics.IsReal(drift.Average, drift.StandardError, whole.Deviation)

        let found = statistics.Map(draws, both)
        let slowest, (least, _) = found |> Array.minBy (snd >> fst)

        {
            LeastEffective = min least (float draws.Shares.Length)
            Slowest = slowest.Title
            ByCoordinate =
                [
                    for statistic, (effective, _) in Array.sortBy (snd >> fst) found do
                        for k in Option.toList statistic.Coordinate -> k, effective
                ]
                |> List.distinctBy fst
            Drifting =
                found
                |> Array.filter (snd >> snd)
                |> Array.map (fun (statistic, _) -> statistic.Title)
                |> Array.distinct
                |> List.ofArray
        }

    /// How many times as long the run should have been, to reach an effective sample size.
    let shortfall (goal: float) (draws: WeightedDraws) (mixing: ChainMixing) : float =
        max goal (leastPerChain * float draws.Chains) / mixing.LeastEffective
