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
        /// The draws come chain after chain. Independent draws are chains of one.
        Chains: int
    }

    /// Stretches of chains whose means are taken to be independent. There are about 128, as a standard error needs.
    member this.Batches: int =
        min this.Shares.Length (this.Chains * max 1 (128 / this.Chains))

module internal WeightedDraws =
    let independent (positions: float[][]) (logTargets: float[]) (shares: float[]) : WeightedDraws =
        {
            Positions = positions
            LogTargets = logTargets
            Shares = shares
            Chains = shares.Length
        }

    /// From the states of some chains, one after the other.
    let ofChains (chains: int) (states: ChainState[]) : WeightedDraws =
        { independent (Array.map _.Position states) (Array.map _.LogTarget states) (Vec.even states.Length) with
            Chains = chains
        }

    let private evenlySpaced (count: int) (length: int) : int[] =
        Array.init count (fun i -> int (int64 i * int64 length / int64 count))

    /// At most about so many, evenly spaced. Their weights are left out.
    let thin (count: int) (draws: WeightedDraws) : WeightedDraws =
        let kept = evenlySpaced (min count draws.Shares.Length) draws.Shares.Length

        { independent (Vec.pick kept draws.Positions) (Vec.pick kept draws.LogTargets) (Vec.even kept.Length) with
            Chains = min kept.Length draws.Chains
        }

    /// The scatter of the batches' means gives the error. That needs no autocorrelation, and a chain that is stuck
    /// counts in full.
    let mean (draws: WeightedDraws) (values: float[]) : MonteCarloMean =
        let shares, batches = draws.Shares, draws.Batches

        let edge (batch: int) =
            int (int64 batch * int64 values.Length / int64 batches)
        // Measured from one value, so that a far origin costs no digits and a constant has no error.
        let origin = values[System.Array.FindIndex(shares, (fun share -> share > 0.0))]
        let mutable shift = 0.0

        for i in 0 .. values.Length - 1 do
            if shares[i] > 0.0 then
                shift <- shift + shares[i] * (values[i] - origin)

        let mutable within, between = 0.0, 0.0

        for batch in 0 .. batches - 1 do
            let mutable sum = 0.0

            for i in edge batch .. edge (batch + 1) - 1 do
                if shares[i] > 0.0 then
                    let miss = values[i] - origin - shift
                    sum <- sum + shares[i] * miss
                    within <- within + shares[i] * miss * miss

            between <- between + sum * sum

        {
            Average = origin + shift
            StandardError = sqrt (between * float batches / float (batches - 1))
            Deviation = sqrt within
        }

    /// The mean of the squared deviations, in units of the variance. Half its error is the sd's relative error.
    let spread (draws: WeightedDraws) (values: float[]) (found: MonteCarloMean) : MonteCarloMean =
        let unit = if found.Deviation > 0.0 then found.Deviation else 1.0
        mean draws (Vec.init values.Length (fun i -> pown ((values[i] - found.Average) / unit) 2))

    let column (k: int) (points: float[][]) : float[] =
        Vec.init points.Length (fun i -> points[i][k])

    /// Which draws to take as equally weighted ones. Those of chains are thinned evenly. Systematic resampling repeats
    /// an independent one only if its weight exceeds 1/count, and in the order of the log-density it gives the tails
    /// their exact share.
    let resample (count: int) (random: System.Random) (draws: WeightedDraws) : int[] =
        if draws.Chains < draws.Shares.Length then
            evenlySpaced count draws.Shares.Length
        else
            let order = Vec.order draws.LogTargets

            let sums, phase =
                Array.scan (+) 0.0 (Vec.pick order draws.Shares), random.NextDouble()

            let taken (i: int) =
                int (ceil (sums[i] / Array.last sums * float count - phase))

            Array.randomShuffleWith
                random
                [|
                    for i in 0 .. sums.Length - 2 do
                        for _ in taken i .. taken (i + 1) - 1 -> order[i]
                |]

    /// The same draws, each weighted by how often it was picked.
    let picked (picks: int[]) (draws: WeightedDraws) : WeightedDraws =
        let shares = Array.zeroCreate draws.Shares.Length

        for i in picks do
            shares[i] <- shares[i] + 1.0 / float picks.Length

        { draws with Shares = shares }
