namespace Iklpd

open System
open System.Collections.Generic

/// Some rows of a table, by their numbers, with the weights that they have here.
type internal Subset = { Numbers: int[]; Weights: float[] }

module internal Subset =
    /// The first cells are 2^−this wide, both in a row's own errors and in the binary logarithm of those.
    let private finestBits = 5

    /// Where the rows spread over far more than their errors, the first cells are this share of that spread.
    let private finestShare = 5e-4

    /// The rows that have weight.
    let ofWeights (weights: float[]) : Subset =
        let numbers = Vec.indicesWhere weights.Length (fun i -> weights[i] > 0.0)

        {
            Numbers = numbers
            Weights = Vec.pick numbers weights
        }

    /// Those at some places.
    let pick (places: int[]) (rows: Subset) : Subset =
        {
            Numbers = places |> Array.map (Array.get rows.Numbers)
            Weights = Vec.pick places rows.Weights
        }

    /// About `most` rows at random, or all if there are no more. It is a smaller table, and stands for no more rows than it has.
    let sample (most: int) (random: Random) (rows: Subset) : Subset =
        if rows.Numbers.Length <= most then
            rows
        else
            let chance = float most / float rows.Numbers.Length

            pick (Vec.indicesWhere rows.Numbers.Length (fun _ -> random.NextDouble() < chance)) rows

    /// Numbers the distinct keys, and returns each item's number and each number's key.
    let private group (count: int) (key: int -> struct (int * int64)) : int[] * struct (int * int64)[] =
        let found, keys = Dictionary<struct (int * int64), int>(), ResizeArray()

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

    /// At most `most` rows that stand for all. Rows with nearly the same estimate and error share a cell, whose weight
    /// goes to the row nearest to its mean. Unlike a sample, this keeps rare rows and adds almost no noise.
    let representatives (most: int) (spread: float) (estimates: float[]) (errors: float[]) (rows: Subset) : Subset =
        let n, fine = rows.Numbers.Length, float (1 <<< finestBits)

        if n <= most then
            rows
        else
            let origin = Column.typical estimates
            let levels = Vec.init n (fun i -> fine * Math.Log2 errors[i])

            let places =
                Vec.init n (fun i ->
                    let side =
                        max (Math.ScaleB(1.0 / fine, Math.ILogB errors[i])) (finestShare * spread)

                    Math.Clamp((estimates[i] - origin) / side, -1e18, 1e18))

            let fineCells, keys =
                group n (fun i -> struct (int (floor levels[i]), int64 (floor places[i])))

            // Errors of different octaves have different sides, so they part until nothing else is left to merge.
            let levelBits (bits: int) = min bits finestBits + max 0 (bits - 60)

            let bits, (coarse, merged) =
                Seq.initInfinite (fun bits ->
                    bits,
                    group keys.Length (fun c ->
                        let struct (level, place) = keys[c]
                        struct (level >>> levelBits bits, place >>> min 63 bits)))
                |> Seq.find (fun (_, (_, merged)) -> merged.Length <= most)

            let cell (i: int) = coarse[fineCells[i]]

            let sums (value: int -> float) : float[] =
                let totals = Array.zeroCreate<float> merged.Length

                for i in 0 .. n - 1 do
                    totals[cell i] <- totals[cell i] + rows.Weights[i] * value i

                totals

            let weights, ofLevels, ofPlaces =
                sums (fun _ -> 1.0), sums (Array.get levels), sums (Array.get places)

            let nearest, distances =
                Array.zeroCreate<int> merged.Length, Array.create merged.Length infinity

            let stretch = Math.ScaleB(1.0, bits - levelBits bits)

            for i in 0 .. n - 1 do
                let c = cell i

                let distance =
                    pown (stretch * (levels[i] - ofLevels[c] / weights[c])) 2
                    + pown (places[i] - ofPlaces[c] / weights[c]) 2

                if distance < distances[c] then
                    distances[c] <- distance
                    nearest[c] <- rows.Numbers[i]

            { Numbers = nearest; Weights = weights }
