namespace Iklpd.Flows

open Iklpd

/// A mean over draws, with its Monte Carlo standard error and the sd of what was averaged.
type internal MonteCarloMean =
    {
        Average: float
        StandardError: float
        Deviation: float
    }

    /// The number of independent draws that would give this error.
    member this.Effective: float =
        if this.StandardError > 0.0 then
            pown (this.Deviation / this.StandardError) 2
        else
            infinity

/// Draws on the unconstrained scale: independent ones with importance weights, or those of many chains.
type internal WeightedDraws =
    {
        Positions: float[][]
        LogTargets: float[]
        /// The weights sum to 1.
        Shares: float[]
        /// The draws come chain after chain, so many of each. It is 1 for independent draws.
        ChainLength: int
    }

    member this.Chains: int = this.Shares.Length / this.ChainLength

module internal WeightedDraws =
    /// From the states of all chains at each of several times.
    let ofChains (times: ChainState[][]) : WeightedDraws =
        let states = Array.concat (Array.transpose times)

        {
            Positions = Array.map _.Position states
            LogTargets = Array.map _.LogTarget states
            Shares = Vec.even states.Length
            ChainLength = times.Length
        }

    let states (draws: WeightedDraws) : ChainState[] =
        (draws.Positions, draws.LogTargets)
        ||> Array.map2 (fun position value ->
            {
                Position = position
                LogTarget = value
            })

    /// Every so many draws of each chain, so that about this many are left.
    let thin (count: int) (draws: WeightedDraws) : WeightedDraws =
        let every = min draws.ChainLength (1 + (draws.Shares.Length - 1) / count)
        let times = Array.transpose (Array.chunkBySize draws.ChainLength (states draws))
        ofChains [| for time in every - 1 .. every .. times.Length - 1 -> times[time] |]

    /// The chains are independent, so the scatter of their means gives the error. That needs no autocorrelation, and a
    /// chain that is stuck counts in full.
    let mean (draws: WeightedDraws) (values: float[]) : MonteCarloMean =
        let shares, length, chains = draws.Shares, draws.ChainLength, draws.Chains
        // Measured from one value, so that a far origin costs no digits and a constant has no error.
        let origin = values[System.Array.FindIndex(shares, (fun share -> share > 0.0))]
        let mutable shift = 0.0

        for i in 0 .. values.Length - 1 do
            if shares[i] > 0.0 then
                shift <- shift + shares[i] * (values[i] - origin)

        let mutable within, between = 0.0, 0.0

        for chain in 0 .. chains - 1 do
            let mutable sum = 0.0

            for i in chain * length .. (chain + 1) * length - 1 do
                if shares[i] > 0.0 then
                    let miss = values[i] - origin - shift
                    sum <- sum + shares[i] * miss
                    within <- within + shares[i] * miss * miss

            between <- between + sum * sum

        {
            Average = origin + shift
            StandardError = sqrt (between * float chains / float (chains - 1))
            Deviation = sqrt within
        }

    /// The mean of the squared deviations, in units of the variance. Half its error is the sd's relative error.
    let spread (draws: WeightedDraws) (values: float[]) (found: MonteCarloMean) : MonteCarloMean =
        let unit = if found.Deviation > 0.0 then found.Deviation else 1.0
        mean draws (Array.init values.Length (fun i -> pown ((values[i] - found.Average) / unit) 2))

    let column (k: int) (points: float[][]) : float[] =
        Array.init points.Length (fun i -> points[i][k])

    /// Which draws to take as equally weighted ones. Systematic resampling repeats a draw only if its weight exceeds
    /// 1/count, and in the order of the log-density it gives the tails their exact share. Independent draws are then
    /// shuffled, and those of chains keep their order.
    let resample (count: int) (random: System.Random) (draws: WeightedDraws) : int[] =
        let order = Vec.order draws.LogTargets

        let sums, phase =
            Array.scan (+) 0.0 (Vec.pick order draws.Shares), random.NextDouble()

        let taken (i: int) =
            int (ceil (sums[i] / Array.last sums * float count - phase))

        let picks =
            [|
                for i in 0 .. sums.Length - 2 do
                    for _ in taken i .. taken (i + 1) - 1 -> order[i]
            |]

        if draws.ChainLength = 1 then
            Array.randomShuffleWith random picks
        else
            Array.sort picks
