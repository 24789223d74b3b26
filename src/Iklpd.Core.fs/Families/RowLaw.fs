namespace Iklpd

/// The law of one observation given θ, for rows that share their standard error, exposure or the like.
type internal RowLaw =
    {
        IsCount: bool
        /// The least and the greatest observation that can occur.
        Range: float * float
        /// An observation is a row's first column plus this number.
        Shift: float
        /// P(X ≤ x) for an x and a θ.
        Below: float -> float -> float
        /// The likelihood of an x.
        Row: float -> ScalarRow
        /// About the θ that suits an x best.
        Centre: float -> float
    }

module internal RowLaw =
    /// The law of an x on the real line that estimates θ.
    let continuous (below: float -> float -> float) (row: float -> ScalarRow) : RowLaw =
        {
            IsCount = false
            Range = -infinity, infinity
            Shift = 0.0
            Below = below
            Row = row
            Centre = id
        }

    /// The law of a count from 0 up whose mean is size·θ. `row` reads the columns of a count and its size.
    let ofCounts (size: float) (below: float -> float -> float) (row: float[] -> ScalarRow) : RowLaw =
        { continuous below (fun x -> row [| x; size |]) with
            IsCount = true
            Range = 0.0, infinity
            Centre = fun x -> x / size
        }
