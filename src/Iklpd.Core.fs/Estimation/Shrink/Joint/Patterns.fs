namespace Iklpd

/// The components of a joint prior whose shapes are fixed, each a mixture with masses that sum to 1.
type internal Background =
    {
        /// The null comes first, if there is one, and the tail last.
        Groups: (float * Gaussian)[][]
        Counts: float[]
    }

/// The null, mashr's canonical patterns, and a tail.
module internal Patterns =
    /// Patterns need this many rows. With fewer, a pattern that a few rows happen to fit would make their other
    /// coordinates exactly null.
    let private leastRows = 100.0

    /// A pattern has at most this many scales, which are at least this factor apart.
    let private mostScales = 5
    let private scaleRatio = 2.0

    /// The smallest scale, in typical errors. A smaller effect in one coordinate looks like the null.
    let private leastScale = 1.5

    /// A geometric sequence of scales, up to about the largest of some distances from the null.
    let private scales (error: float) (distances: float[]) : float[] =
        let least = leastScale * error
        let most = max least (0.5 * Vec.largest distances)
        let steps = min (mostScales - 1) (int (ceil (log (most / least) / log scaleRatio)))
        Vec.init (steps + 1) (fun j -> least * (most / least) ** (float j / float (max 1 steps)))

    /// Correlated errors rule out a prior of independent coordinates. Subsets of the columns then get patterns too, at
    /// these shares of the furthest rows' distance, for as long as there are no more subsets than this.
    let private subsetScales, mostSubsets = [ 0.17; 0.35 ], 25

    /// The pairs of columns, the triples and so on, short of all columns.
    let private subsets (d: int) : int[] list =
        let rec grow (room: int) (smaller: int[] list) : int[] list =
            match
                [
                    for subset in smaller do
                        for k in Array.last subset + 1 .. d - 1 -> Array.append subset [| k |]
                ]
            with
            | first :: _ as larger when first.Length < d && larger.Length <= room ->
                larger @ grow (room - larger.Length) larger
            | _ -> []

        grow mostSubsets (List.init d Array.singleton)

    /// An effect in one coordinate alone, the same effect in all, and independent effects in all.
    let private canonical (nullValue: float) (columns: UnivariateRows[]) : Gaussian list =
        let d, errors =
            columns.Length,
            columns
            |> Array.map (fun column -> Column.typicalAcross column.Shards column.Errors)

        let atNull = Gaussian.point (Array.create d nullValue)

        // The few furthest rows are left to the tail.
        let reach (column: UnivariateRows) =
            (UnivariateRows.sorted
                column.Shards
                column.Used.Weights
                (column.Estimates |> Array.map (fun x -> abs (x - nullValue))))
                .Quantile
                0.999

        let reaches = Array.map reach columns

        [
            for k in 0 .. d - 1 do
                for scale in scales errors[k] [| reaches[k] |] do
                    { atNull with
                        Residual = Vec.scatter d 0.0 [| k |] [| scale |]
                    }
            if columns[0].Data.Likelihood.Family.HasCorrelatedErrors then
                for subset in subsets d do
                    for share in subsetScales do
                        { atNull with
                            Residual =
                                Vec.scatter
                                    d
                                    0.0
                                    subset
                                    [| for k in subset -> max (leastScale * errors[k]) (share * reaches[k]) |]
                        }
            for scale in scales (0.5 * Column.typical errors) reaches do
                { atNull with
                    Loadings = [| Array.create d scale |]
                }
            for scale in scales 0.5 (Array.map2 (/) reaches errors) do
                { atNull with
                    Residual = Vec.scale scale errors
                }
        ]

    /// The background for so many rows. A plain one has no patterns, and no pseudo-count for its tail.
    let background (isPlain: bool) (nullValue: float option) (total: float) (columns: UnivariateRows[]) : Background =
        let centre = Gaussian.point (columns |> Array.map _.Centre)

        let tail =
            Array.transpose (columns |> Array.map (fun column -> UnivariateProblem.tailScales column.Spread))
            |> Array.map (fun scales ->
                fst scales[0],
                { centre with
                    Residual = Array.map snd scales
                })

        let groups, counts =
            Array.unzip
                [|
                    for value in Option.toList nullValue do
                        [| 1.0, Gaussian.point (Array.create columns.Length value) |], PseudoCount.ofNull total

                        if total >= leastRows && not isPlain then
                            for pattern in canonical value columns do
                                [| 1.0, pattern |], 0.0
                    tail, (if isPlain then 0.0 else PseudoCount.Tail)
                |]

        { Groups = groups; Counts = counts }
