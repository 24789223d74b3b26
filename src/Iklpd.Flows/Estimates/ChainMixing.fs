namespace Iklpd.Flows

open Iklpd

/// How well chains have mixed, by the worst of their statistics.
type internal ChainMixing =
    {
        /// The least effective sample size, and whose it is.
        LeastEffective: float
        Slowest: string
        /// The coordinate whose statistics have the least effective sample size, and that size.
        SlowestCoordinate: int * float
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
        let ascending = List.sortBy (_.Summary >> fst) found

        {
            LeastEffective = min (fst ascending.Head.Summary) (float draws.Shares.Length)
            Slowest = ascending.Head.Title
            SlowestCoordinate =
                ascending
                |> List.pick (fun one -> one.Coordinate |> Option.map (fun k -> k, fst one.Summary))
            Drifting = found |> List.filter (_.Summary >> snd) |> List.map _.Title |> List.distinct
        }

    /// How many times as long the run should have been, to reach an effective sample size.
    let shortfall (goal: float) (draws: WeightedDraws) (mixing: ChainMixing) : float =
        max goal (leastPerChain * float draws.Chains) / mixing.LeastEffective
