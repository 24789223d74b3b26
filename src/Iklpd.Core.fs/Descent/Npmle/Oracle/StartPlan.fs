/// How many starts of each kind a search in three dimensions and more gets. A start costs about ten evaluations of D,
/// and an atom some hundreds in a round. So the counts grow with the atoms, and keep the early searches to a small
/// share of it.
module internal Iklpd.StartPlan

open System

/// A number of starts: so many per atom, and at least so many.
type private Count = { PerAtom: float; Least: int }

/// Rows among the worst fitted: in a quick search, and beside other starts.
let private worstWhenQuick = { PerAtom = 0.25; Least = 128 }
let private worst = { PerAtom = 0.0; Least = 128 }

/// While the gap is above this, many rows are far from every atom. A quick search then starts from those that alone
/// lift D by so much, which lets the atoms grow eightfold in a round.
let private hugeGap = 2.0
let private liftWhileHuge = 0.5
let private liftingWhileHuge = { PerAtom = 8.0; Least = 128 }

/// Rows that lift D by less than this seldom raise a peak of their own. An exhaustive search takes the others, up to a
/// count.
let private liftAtEnd = 0.05
let private liftingAtEnd = { PerAtom = 4.0; Least = 50_000 }

/// Points throughout the data and between rows, in a quick, a wide and an exhaustive search.
let private scatteredWhenQuick = { PerAtom = 1.0 / 8.0; Least = 64 }
let private scatteredWhenWide = { PerAtom = 1.0 / 16.0; Least = 200 }
let private scatteredAtEnd = { PerAtom = 1.0 / 8.0; Least = 1000 }

/// In a search that may end a run, the last rises to this, as far as the starts' pairs with the rows, and their
/// Hessians' entries, stay within these budgets. A caller's own density is never cheap.
let private scatteredIfCheap = { PerAtom = 20.0; Least = 0 }
let private pairBudget = 1e8
let private entryBudget = 4e5

/// Exhaustive searches that keep finding peaks show that many have small basins. Their starts double, so many times at
/// most.
let private mostDoublings = 3

/// The last search's peaks, highest first.
let private earlierPeaks = { PerAtom = 4.0; Least = 1000 }

/// A row within this squared distance per axis of an atom, in widths, would only climb to that atom.
let private besideAtom = 0.1

/// All starts but those beside the atoms.
let starts
    (problem: NpmleProblem)
    (breadth: Breadth)
    (findings: Findings)
    (mixture: Mixture, atoms: Derivatives[])
    : float[][] =
    let last, p = findings.Search, float problem.Dimension

    let number (count: Count) =
        max count.Least (int (count.PerAtom * float mixture.Count))

    let rowsLifting (lift: float) (count: int) =
        Starts.underFitted problem mixture count lift

    let rows, scattered =
        match breadth with
        | Quick when last.Gap.Value > hugeGap ->
            Array.append (rowsLifting liftWhileHuge (number liftingWhileHuge)) (rowsLifting 0.0 (number worst)),
            number scatteredWhenQuick
        | Quick -> rowsLifting 0.0 (number worstWhenQuick), number scatteredWhenQuick
        | Wide -> rowsLifting 0.0 (number worst), number scatteredWhenWide
        | Exhaustive ->
            let budget =
                if problem.Rows.Sums.Density.Remembers || last.Gap.Value > problem.Tolerance then
                    0.0
                else
                    pairBudget

            let affordable = int (min (budget / problem.RowCount) (entryBudget / (p * p)))
            let many = max (number scatteredAtEnd) (min (number scatteredIfCheap) affordable)

            Array.append (rowsLifting liftAtEnd (number liftingAtEnd)) (rowsLifting 0.0 many),
            many * pown 2 (Math.Clamp(findings.Exhaustive - 1, 0, mostDoublings))

    Array.concat
        [
            Array.truncate (number earlierPeaks) (Array.append last.Peaks last.LowerPeaks)
            Neighbours.awayFrom problem (besideAtom * p) atoms rows
            if breadth <> Quick then
                Starts.pairwise problem mixture (2 * scattered) findings.Count
            Starts.scattered problem mixture (scattered / 2) findings.Count
        ]
