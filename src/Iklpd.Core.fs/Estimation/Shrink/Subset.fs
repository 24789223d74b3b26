namespace Iklpd

open System
open System.Collections.Generic
open Iklpd.Kernels

/// Some rows of a table, by their numbers, with the weights that they have here.
type internal Subset = { Numbers: int[]; Weights: float[] }

module internal Subset =
    /// In a subset of all shards' rows, the number of a row that another shard has.
    [<Literal>]
    let Elsewhere = -1

    /// The first cells are 2^−this wide, both in a row's own errors and in the binary logarithm of those. That
    /// takes about a thousandth from the errors' variance.
    let private finestBits = 3

    /// Where the rows spread over far more than their errors, the first cells are this share of that spread.
    let private finestShare = 2e-3

    /// More octaves than doubles span. Rows that are open on different sides lie this far apart.
    let private allOctaves = 4096.0

    /// The rows that have weight.
    let ofWeights (weights: float[]) : Subset =
        let numbers = Vec.indicesWhere weights.Length (fun i -> weights[i] > 0.0)

        {
            Numbers = numbers
            Weights = Vec.pick numbers weights
        }

    /// The rows at some places of a subset.
    let pick (places: int[]) (rows: Subset) : Subset =
        {
            Numbers = places |> Array.map (Array.get rows.Numbers)
            Weights = Vec.pick places rows.Weights
        }

    /// The subsets of all shards as one.
    let private joined (shards: Shards) (own: Subset) : Subset =
        let stretch = Stretch(shards, own.Numbers.Length)
        let numbers = Array.create (int stretch.Total) Elsewhere
        own.Numbers.CopyTo(numbers, stretch.First)

        {
            Numbers = numbers
            Weights = shards.Gather own.Weights
        }

    /// About `most` rows of all shards at random, or all if there are no more. It is a smaller table, and stands for no
    /// more rows than it has.
    let sample (shards: Shards) (most: int) (random: Random) (rows: Subset) : Subset =
        let stretch = Stretch(shards, rows.Numbers.Length)

        if stretch.Total <= int64 most then
            joined shards rows
        else
            let chance = float most / float stretch.Total

            // Each row gets the draw that it would in one table.
            for _ in 1L .. stretch.First do
                random.NextDouble() |> ignore

            joined shards (pick (Vec.indicesWhere rows.Numbers.Length (fun _ -> random.NextDouble() < chance)) rows)

    /// A cell's level and place.
    type private Key = (struct (int * int64))

    /// Numbers the distinct keys, and returns each item's number and each number's key.
    let private group (count: int) (key: int -> Key) : int[] * Key[] =
        let found, keys = Dictionary<Key, int>(), ResizeArray()

        let number (i: int) =
            let own = key i

            match found.TryGetValue own with
            | true, cell -> cell
            | _ ->
                found[own] <- keys.Count
                keys.Add own
                keys.Count - 1

        let cells = Array.init count number
        cells, keys.ToArray()

    /// Errors of different octaves have different sides, so they part until nothing else is left to merge.
    let private levelBits (bits: int) : int = min bits finestBits + max 0 (bits - 60)

    /// Merges cells that are 2^from of the finest wide into ones of 2^bits.
    let private merge (from: int) (bits: int) (keys: Key[]) : int[] * Key[] =
        group keys.Length (fun c ->
            let struct (level, place) = keys[c]
            struct (level >>> levelBits bits - levelBits from, place >>> min 63 bits - min 63 from))

    /// The least merging that leaves at most `most` cells.
    let private mergeTo (most: int) (from: int) (keys: Key[]) : int * (int[] * Key[]) =
        Seq.initInfinite (fun more -> from + more, merge from (from + more) keys)
        |> Seq.find (fun (_, (_, merged)) -> merged.Length <= most)

    /// Merges the finest cells of all shards down to `most`. Each shard merges its own first, so that few cells cross.
    /// Returns the bits, the merged cell of each of this shard's keys, and the number of merged cells.
    let private mergeAcross (shards: Shards) (most: int) (keys: Key[]) : int * int[] * int =
        let least, found = mergeTo most 0 keys
        let from = int (shards.Max(float least))
        let numbers, own = if from = least then found else merge 0 from keys
        let first = int (Stretch(shards, own.Length).First)

        // A place is a double's floor with some bits dropped, and so is a double again.
        let bits, (coarse, merged) =
            shards.Gather(
                own
                |> Array.collect (fun (struct (level, place)) -> [| float level; float place |])
            )
            |> Array.chunkBySize 2
            |> Array.map (fun key -> struct (int key[0], int64 key[1]))
            |> mergeTo most from

        bits, numbers |> Array.map (fun c -> coarse[first + c]), merged.Length

    /// Keeps each cell's row only in the first shard that has one so near.
    let private nearestOfAll (shards: Shards) (distances: float[]) (nearest: int[]) : int[] =
        let all, cells = shards.Gather distances, distances.Length

        let winner (c: int) =
            Seq.minBy (fun rank -> all[rank * cells + c]) (seq { 0 .. shards.Count - 1 })

        nearest
        |> Array.mapi (fun c row -> if winner c = shards.Rank then row else Elsewhere)

    /// At most `most` rows that stand for those of all shards. Rows with nearly the same estimate and error, and
    /// the same open side, share a cell, whose weight goes to the row nearest to its mean. Unlike a sample, this keeps
    /// rare rows and adds almost no noise.
    let representatives
        (shards: Shards)
        (most: int)
        (spread: float)
        (estimates: float[], errors: float[])
        (openSides: float[])
        (rows: Subset)
        : Subset =
        let n, fine = rows.Numbers.Length, float (1 <<< finestBits)

        if shards.Sum(float n) <= float most then
            joined shards rows
        else
            let origin = Column.typicalAcross shards estimates

            let levels =
                Vec.init n (fun i -> fine * (Math.Log2 errors[i] + allOctaves * openSides[i]))

            let places =
                Vec.init n (fun i ->
                    let side =
                        max (Math.ScaleB(1.0 / fine, Math.ILogB errors[i])) (finestShare * spread)

                    Math.Clamp((estimates[i] - origin) / side, -1e18, 1e18))

            let fineCells, keys =
                group n (fun i -> struct (int (floor levels[i]), int64 (floor places[i])))

            let bits, coarse, count = mergeAcross shards most keys
            let cell (i: int) = coarse[fineCells[i]]

            // The two rows of a cell are equally near to its mean, but for rounding.
            let sums =
                InTurn.totals shards (3 * count) (fun totals ->
                    for i in 0 .. n - 1 do
                        let c, weight = cell i, rows.Weights[i]
                        totals[c] <- totals[c] + weight
                        totals[count + c] <- totals[count + c] + weight * levels[i]
                        totals[2 * count + c] <- totals[2 * count + c] + weight * places[i])
                |> Array.chunkBySize count

            let weights, ofLevels, ofPlaces = sums[0], sums[1], sums[2]
            let nearest, distances = Array.zeroCreate<int> count, Array.create count infinity
            let stretch = Math.ScaleB(1.0, bits - levelBits bits)

            for i in 0 .. n - 1 do
                let c = cell i

                let distance =
                    pown (stretch * (levels[i] - ofLevels[c] / weights[c])) 2
                    + pown (places[i] - ofPlaces[c] / weights[c]) 2

                if distance < distances[c] then
                    distances[c] <- distance
                    nearest[c] <- rows.Numbers[i]

            {
                Numbers = nearestOfAll shards distances nearest
                Weights = weights
            }
