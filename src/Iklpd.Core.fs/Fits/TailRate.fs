/// q-values and s-values: the mean local rate of all rows whose rate is no higher than a given one. Some of the rates
/// are knots, at and between which the shards add up their rows. One process makes every rate a knot, and so is exact.
module internal Iklpd.TailRate

open System
open Iklpd.Kernels

/// In a cluster the smallest rates are all knots, up to about this many. Beyond, the rows between two knots are about
/// one in this many of those below them, which is then about the largest error of a q-value.
[<Literal>]
let ExactRows = 1e5

/// Rates within this factor are tied. A row's rate may be computed twice, and round differently.
let private tied = 1.0 + 1e-12

/// A rate's bucket is its exponent and the first four bits of its fraction.
let private bucketOf (rate: float) : int =
    int (BitConverter.DoubleToInt64Bits(rate + 0.0) >>> 48)

/// From ascending rates, and how many rows each counts for. A coarse histogram tells each about how many of all lie
/// below it.
let private ownKnots (exactRows: float) (shards: Shards) (rates: float[]) (counts: float[]) : float[] =
    let own = Array.zeroCreate<float>(1 + bucketOf 1.0)

    for i in 0 .. rates.Length - 1 do
        own[bucketOf rates[i]] <- own[bucketOf rates[i]] + counts[i]

    let all = shards.AddUp own
    let below, knots = Array.scan (+) 0.0 all, ResizeArray<float>()
    let mutable passed = 0.0

    for i in 0 .. rates.Length - 1 do
        let bucket = bucketOf rates[i]
        passed <- passed + counts[i] / max 1.0 (below[bucket] / exactRows)
        below[bucket] <- below[bucket] + counts[i] * all[bucket] / own[bucket]

        if passed >= 1.0 || i = 0 || i = rates.Length - 1 then
            passed <- 0.0

            if knots.Count = 0 || knots[knots.Count - 1] < rates[i] then
                knots.Add rates[i]

    knots.ToArray()

/// For each knot: the weight at it, the weight between it and the knot before, and Σ weight·rate there.
let private sumsAt (shards: Shards) (knots: float[]) (rates: float[]) (masses: float[]) : float[][] =
    let sums = Array.init 3 (fun _ -> Array.zeroCreate<float> knots.Length)
    let mutable k = 0

    for i in 0 .. rates.Length - 1 do
        while knots[k] < rates[i] do
            k <- k + 1

        if knots[k] = rates[i] then
            sums[0][k] <- sums[0][k] + masses[i]
        else
            sums[1][k] <- sums[1][k] + masses[i]
            sums[2][k] <- sums[2][k] + masses[i] * rates[i]

    Array.map shards.AddUp sums

/// From ascending rates with no NaN, and their masses: the knots, and a rate's tail rate given the last knot up to it.
let private ofSorted
    (exactRows: float)
    (shards: Shards)
    (rates: float[])
    (masses: float[])
    : float[] * (int -> float -> float) =
    let meanMass = shards.Sum(Array.sum masses) / shards.Sum(float rates.Length)

    // A heavy row is a step in the sums, which no interpolation would follow.
    let counts () =
        Vec.init masses.Length (fun i -> if masses[i] > meanMass then masses[i] / meanMass else 1.0)

    let knots =
        if shards.IsShared then
            Array.sort (shards.Gather(ownKnots exactRows shards rates (counts ())))
        else
            rates

    let sums = sumsAt shards knots rates masses

    // The means up to each knot, and up to just below it, take the places of the first two sums.
    let upTo, below = sums[0], sums[1]
    let mutable total, sum = 0.0, 0.0

    for k in 0 .. knots.Length - 1 do
        total <- total + below[k]
        sum <- sum + sums[2][k]
        below[k] <- if total > 0.0 then sum / total else infinity
        total <- total + upTo[k]
        sum <- sum + upTo[k] * knots[k]
        upTo[k] <- if total > 0.0 then sum / total else infinity

    knots,
    fun last rate ->
        match last with
        | k when k < 0 || Double.IsNaN rate || upTo[k] = infinity -> rate
        | k when k = knots.Length - 1 || rate <= knots[k] -> min rate upTo[k]
        | k ->
            min
                rate
                (upTo[k]
                 + (below[k + 1] - upTo[k]) * (rate - knots[k]) / (knots[k + 1] - knots[k]))

/// The places of a shard's rates in ascending order, and `ofSorted` of them. A rate or a weight of NaN counts for
/// nothing.
let private tabulate (exactRows: float) (shards: Shards) (weights: float[]) (rates: float[]) =
    let order = Vec.order rates |> Array.skipWhile (fun i -> Double.IsNaN rates[i])

    let masses =
        Vec.init order.Length (fun i -> if weights[order[i]] > 0.0 then weights[order[i]] else 0.0)

    order, ofSorted exactRows shards (Vec.pick order rates) masses

/// The tail rate of any rate, among each shard's rates with their weights.
let create (exactRows: float) (shards: Shards) (weights: float[]) (rates: float[]) : float -> float =
    let _, (knots, tailRate) = tabulate exactRows shards weights rates

    let countUpTo = Ascending.Counter knots
    fun rate -> tailRate (countUpTo.Invoke(tied * rate) - 1) rate

/// The same for each of those rates, which in ascending order need no search.
let among (exactRows: float) (shards: Shards) (weights: float[]) (rates: float[]) : float[] =
    let order, (knots, tailRate) = tabulate exactRows shards weights rates
    let all = Array.copy rates
    let mutable passed = 0

    for i in order do
        while passed < knots.Length && knots[passed] <= tied * rates[i] do
            passed <- passed + 1

        all[i] <- tailRate (passed - 1) rates[i]

    all

/// The tail rate of each of a caller's local rates.
let ofEach (exactRows: float) (shards: Shards) (weights: PerRow) (localRates: float[]) : float[] =
    let n = localRates.Length

    let isRate (rate: float) =
        if 0.0 <= rate && rate <= 1.0 then
            None
        else
            Some "a rate must lie between 0 and 1"

    let isWeight (weight: float) =
        if weight < 0.0 then
            Some "a weight must not be negative"
        else
            Column.finite "a weight" 1e280 weight

    Column.readAny (nameof localRates) 0 n (Column.orMissing isRate) localRates
    |> among exactRows shards (Column.perRow (nameof weights) 0 n isWeight weights)
