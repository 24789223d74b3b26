/// Joins nearly equal rows into weighted bins, on which a large fit can start.
[<AutoOpen>]
module internal Iklpd.BinnedRows

open Iklpd.Kernels

/// Fewer rows are fitted as quickly without bins.
let private leastRows = 20_000.0

/// Bins that are more than this share of the rows save too little.
let private mostShare = 0.5

/// Bins are 2^−bits standard errors wide. More rows need finer ones, to keep their bias below the rows' own noise.
let private bits (rows: float) : int =
    if rows < 400_000.0 then 4
    elif rows < 5_000_000.0 then 5
    else 6

type RowTable with
    /// Far fewer rows with nearly the same loss, up to a constant, if there are such.
    member rows.Binned() : RowTable option =
        let all, d = rows.Shards.Sum(float rows.Count), rows.Domain.Dimension
        let data, weights = rows.Observations, rows.Reader.Weights

        if not rows.Family.CanBin || d > Binning.MostDimensions || all < leastRows then
            None
        else
            // A shard that is too small to gain from bins lends its rows as they are.
            let bins =
                match Binning.Of(data.Columns, weights, d, rows.Family.Transforms[0].IsLogarithmic, bits all) with
                | null -> Bins(data.Columns, weights, Array.init rows.Count id)
                | own -> own

            let observations =
                {
                    Columns = bins.Columns
                    BestPoints = Array.map (Vec.pick bins.Firsts) data.BestPoints
                    BestLog = fun _ -> 0.0
                    Cells =
                        { Cells.complete with
                            Unobserved = data.Cells.Unobserved
                        }
                }

            if rows.Shards.Sum(float bins.Weights.Length) > mostShare * all then
                None
            else
                Some(rows.Replaced(observations, bins.Weights))
