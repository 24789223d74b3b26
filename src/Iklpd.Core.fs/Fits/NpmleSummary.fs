namespace Iklpd

open System
open Iklpd.TextColumns

/// What an NPMLE records beside what every fit does.
type internal NpmleParts =
    {
        Solution: NpmleSolution
        /// For censored rows, the (left, right] of each atom.
        Intervals: struct (float * float)[]
        /// The places of the atoms that stand for infinity.
        FarAtoms: int[]
        /// For a matrix, the names of its columns.
        ColumnNames: string[]
        /// The prior for posteriors, in a file that has a smoothed one.
        Smoothed: Measure option
    }

    member this.FarMass: float =
        Array.sum (Vec.pick this.FarAtoms this.Solution.Prior.Masses)

/// An NPMLE's gap and atoms, for a person to read.
module internal NpmleSummary =
    /// Of more atoms or intervals than this, only the heaviest atoms are listed.
    let private mostAtoms = 15
    let private mostIntervals = 60

    /// A terminal's usual width. A table that would be wider gets fewer digits, and then fewer columns.
    let private mostWidth = 80
    let private fewerDigits = 3

    /// A bound that was rounded down would be no bound.
    let private roundedUp (value: float) : string =
        let unit =
            if value > 0.0 && Double.IsFinite value then
                10.0 ** (floor (log10 value) - 1.0)
            else
                1.0

        (ceil (value / unit) * unit).ToString("0.0e0", Globalization.CultureInfo.InvariantCulture)

    let private gap (totalWeight: float) (gap: Gap) : string =
        match gap with
        | Gap.Bound size when Double.IsNaN totalWeight -> $"{roundedUp size} (bound)"
        | Gap.Bound size -> $"{roundedUp size} (bound: the optimum is at most {roundedUp (size * totalWeight)} higher)"
        | Gap.Estimate size -> $"{roundedUp size} (estimate from a search; the true gap may be larger)"

    let private ofAtoms (labels: string[]) (npmle: NpmleParts) (shown: int[]) : string list =
        let prior = npmle.Solution.Prior

        let table (digits: int) : string[][] =
            [|
                numbers digits "weight" (Vec.pick shown prior.Masses)
                for k, label in Array.indexed labels do
                    let values = shown |> Array.map (fun j -> prior.Support.Points[j][k])

                    if npmle.ColumnNames.Length > 0 then
                        padded label (values |> Array.map (fun column -> npmle.ColumnNames[int column]))
                    else
                        distinguishable digits label values
            |]

        let fitting (columns: string[][]) : int =
            columns
            |> Array.scan (fun width column -> width + column[0].Length) 0
            |> Array.findIndexBack (fun width -> width < mostWidth)
            |> max 2

        let all =
            table (
                if fitting (table UsualDigits) > labels.Length then
                    UsualDigits
                else
                    fewerDigits
            )

        [
            yield! lines (Array.take (fitting all) all)
            if fitting all < all.Length then
                $"""  and {Words.count (int64 (all.Length - fitting all)) "more coordinate"}, which the model has"""
        ]

    let private ofIntervals (npmle: NpmleParts) (shown: int[]) : string list =
        let masses, ends =
            npmle.Solution.Prior.Masses, shown |> Array.map (Array.get npmle.Intervals)

        let survival = Array.scanBack (+) masses 0.0

        lines
            [
                numbers UsualDigits "weight" (Vec.pick shown masses)
                distinguishable
                    UsualDigits
                    "above"
                    [| for struct (left, right) in ends -> if left < right then left else nan |]
                distinguishable UsualDigits "up to or at" [| for struct (_, right) in ends -> right |]
                numbers UsualDigits "survival after" [| for j in shown -> survival[j + 1] |]
            ]
        |> List.ofArray

    let atoms (labels: string[]) (npmle: NpmleParts) : string list =
        let masses, isCensored = npmle.Solution.Prior.Masses, npmle.Intervals.Length > 0
        let isCut = masses.Length > (if isCensored then mostIntervals else mostAtoms)

        let byMass =
            Array.init masses.Length id |> Array.sortByDescending (Array.get masses)

        let shown = Array.sort (if isCut then Array.take mostAtoms byMass else byMass)

        [
            labelled
                "Atoms"
                (string masses.Length
                 + (if isCut then
                        $", of which the {mostAtoms} heaviest:"
                    else
                        ""))
            ""
            yield!
                if isCensored then
                    ofIntervals npmle shown
                else
                    ofAtoms labels npmle shown
        ]

    let progress (parts: FitParts) (solution: NpmleSolution) : string list =
        [
            labelled "Rounds" (string solution.History.Length)
            labelled "Gap" (gap parts.TotalWeight solution.Gap)
        ]
