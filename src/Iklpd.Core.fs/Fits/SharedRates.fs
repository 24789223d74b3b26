/// q-values of the rows of all shards, from sums alone. Some of the rates are knots, at and between which the shards add up
/// their rows. A row at a knot gets its exact q-value, and any other one by interpolation.
module internal Iklpd.SharedRates

open System
open Iklpd.Kernels

/// The smallest rates are all knots, up to about this many. Beyond, the rows between two knots are about one in this many
/// of those below them, which is then about the largest error of a q-value.
[<Literal>]
let ExactRows = 1e5

/// A rate's bucket is its exponent and the first four bits of its fraction.
let private bucketOf (rate: float) : int =
    int (BitConverter.DoubleToInt64Bits(rate + 0.0) >>> 48)

/// From ascending rates, and how many rows each counts for. A coarse histogram tells each about how many of all lie below it.
let private ownKnots (exactRows: float) (shards: Shards) (rates: float[]) (count: int -> float) : float[] =
    let own = Array.zeroCreate<float>(1 + bucketOf 1.0)

    for i in 0 .. rates.Length - 1 do
        own[bucketOf rates[i]] <- own[bucketOf rates[i]] + count i

    let all = shards.AddUp own
    let below, knots = Array.scan (+) 0.0 all, ResizeArray<float>()
    let mutable passed = 0.0

    for i in 0 .. rates.Length - 1 do
        let bucket = bucketOf rates[i]
        passed <- passed + count i / max 1.0 (below[bucket] / exactRows)
        below[bucket] <- below[bucket] + count i * all[bucket] / own[bucket]

        if passed >= 1.0 || i = 0 || i = rates.Length - 1 then
            passed <- 0.0

            if knots.Count = 0 || knots[knots.Count - 1] < rates[i] then
                knots.Add rates[i]

    knots.ToArray()

/// For each knot: the weight at it, the weight between it and the knot before, and Σ weight·rate there.
let private sumsAt (shards: Shards) (knots: float[]) (rates: float[]) (mass: int -> float) : float[][] =
    let sums = Array.init 3 (fun _ -> Array.zeroCreate<float> knots.Length)
    let mutable k = 0

    for i in 0 .. rates.Length - 1 do
        while knots[k] < rates[i] do
            k <- k + 1

        if knots[k] = rates[i] then
            sums[0][k] <- sums[0][k] + mass i
        else
            sums[1][k] <- sums[1][k] + mass i
            sums[2][k] <- sums[2][k] + mass i * rates[i]

    Array.map shards.AddUp sums

/// `rates` are in ascending order, with no NaN. Returns their q-values.
let ofSorted (exactRows: float) (shards: Shards) (rates: float[]) (mass: int -> float) : float[] =
    let meanMass =
        shards.Sum(Vec.sumOver rates.Length mass) / shards.Sum(float rates.Length)

    // A heavy row is a step in the sums, which no interpolation would follow.
    let count (i: int) =
        if mass i > meanMass then mass i / meanMass else 1.0

    let gathered = shards.Gather(ownKnots exactRows shards rates count)
    Array.Sort gathered

    let knots =
        Vec.pick (Vec.indicesWhere gathered.Length (fun k -> k = 0 || gathered[k - 1] < gathered[k])) gathered

    let sums = sumsAt shards knots rates mass
    let at, between, moments = sums[0], sums[1], sums[2]
    let values = Array.zeroCreate<float> rates.Length
    // The sums up to and including the knot before k.
    let mutable k, total, sum = 0, 0.0, 0.0

    for i in 0 .. rates.Length - 1 do
        while k < knots.Length && knots[k] <= rates[i] do
            total <- total + between[k] + at[k]
            sum <- sum + moments[k] + at[k] * knots[k]
            k <- k + 1

        let last = knots[k - 1]

        let weight, moment =
            if rates[i] = last then
                0.0, 0.0
            else
                let share = (rates[i] - last) / (knots[k] - last)
                share * between[k], share * (between[k] * last + share * (moments[k] - between[k] * last))

        values[i] <-
            if total + weight > 0.0 then
                min rates[i] ((sum + moment) / (total + weight))
            else
                rates[i]

    values
