namespace Iklpd

/// What the searches of a run have found so far.
type internal Findings =
    {
        /// The last one.
        Search: Search
        /// How many there were. Each takes its starts from another stretch of a sequence.
        Count: int
        /// How many of them were exhaustive.
        Exhaustive: int
    }

/// Where a search begins, besides the peaks of the last one.
type internal Breadth =
    /// At some rows, most of them among the worst fitted.
    | Quick
    /// Also beside each atom, and between rows.
    | Wide
    /// After a wide search of the same mixture: at every row that might raise a peak of its own. Only this may end a
    /// run.
    | Exhaustive

module internal Findings =
    /// Before any search, with a guess at the gap.
    let nothingYet (gap: float) : Findings =
        {
            Search = Search.ofPeaks (Gap.Estimate gap) 1.0 [||] [||]
            Count = 0
            Exhaustive = 0
        }

    let add (breadth: Breadth) (search: Search) (findings: Findings) : Findings =
        {
            Search = search
            Count = findings.Count + 1
            Exhaustive = findings.Exhaustive + (if breadth = Exhaustive then 1 else 0)
        }

    /// With only these peaks left to admit.
    let withPeaks (peaks: float[][]) (findings: Findings) : Findings =
        { findings with
            Search = { findings.Search with Peaks = peaks }
        }
