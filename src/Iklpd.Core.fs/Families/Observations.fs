namespace Iklpd

open System

/// Which values of the data are missing or exact.
type internal Cells =
    {
        /// Whether a row has no noisy observation, and so stays out of a fit. Its columns hold a harmless filler.
        IsUnused: int -> bool
        /// A row's coordinate of θ, if it was observed without error. Otherwise NaN.
        Exact: int -> int -> float
        /// An unused row's exposure or trials, on which its prior may depend. NaN if that is not known.
        UnusedSize: int -> float
        /// A coordinate that no row has a noisy observation of.
        Unobserved: int option
    }

/// Rows as a family has prepared them. It hands them to a RowTable, and nothing else sees them.
type internal Observations =
    {
        /// What the density reads, one array per column.
        Columns: float[][]
        /// Each row's own maximum likelihood estimate θ̂_i, one array per axis.
        BestPoints: float[][]
        /// log p(x_i|θ̂_i), constants included.
        BestLog: int -> float
        Cells: Cells
    }

module internal Cells =
    let complete: Cells =
        {
            IsUnused = fun _ -> false
            Exact = fun _ _ -> nan
            UnusedSize = fun _ -> nan
            Unobserved = None
        }

    let rejectUnobserved (k: int) : unit =
        Require.reject "likelihood" $"No row has a usable observation in column {k + 1} of x."

    let rejectUnusable () : unit =
        Require.reject
            "likelihood"
            "There are no usable rows: each has a missing value, no weight, or a standard error that is 0 or infinite."

    /// Overwrites each row that has a NaN with the first row that has none, and notes it as unused.
    let fillMissing (columns: float[][]) : Cells =
        let isMissing =
            Array.init columns[0].Length (fun i -> Double.IsNaN(Vec.maxOver columns.Length (fun c -> columns[c][i])))

        let first = Array.IndexOf(isMissing, false)

        for column in columns do
            for i in 0 .. column.Length - 1 do
                if isMissing[i] then
                    column[i] <- if first < 0 then 1.0 else column[first]

        { complete with
            IsUnused = fun i -> isMissing[i]
        }

    /// The same for counts with their exposures or trials. A row of size 0 says nothing, and is unused too.
    let fillCounts (counts: float[]) (sizes: float[]) : Cells =
        let known =
            dict
                [
                    for i in Vec.indicesWhere sizes.Length (fun i -> sizes[i] = 0.0 || Double.IsNaN counts[i]) ->
                        i, sizes[i]
                ]

        for i in known.Keys do
            sizes[i] <- nan

        { fillMissing [| counts; sizes |] with
            UnusedSize = fun i -> if known.ContainsKey i then known[i] else nan
        }
