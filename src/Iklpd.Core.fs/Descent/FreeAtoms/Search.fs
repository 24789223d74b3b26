namespace Iklpd

/// What a search of D found.
type internal Search =
    {
        Gap: Gap
        /// Points at which D exceeds 1, highest first.
        Peaks: float[][]
        /// Lower peaks, which may yet rise. The next search starts from them too.
        LowerPeaks: float[][]
    }

module internal Search =
    /// Peaks below this share of the tolerance are not worth an atom.
    let leastExcessShare: float = 0.01

    /// From peaks and their heights. Those above the level will be admitted.
    let ofPeaks (gap: Gap) (level: float) (points: float[][]) (heights: float[]) : Search =
        let high, low =
            Vec.order (Vec.scale -1.0 heights)
            |> Array.partition (fun j -> heights[j] > level)

        {
            Gap = gap
            Peaks = Vec.pick high points
            LowerPeaks = Vec.pick low points
        }

    /// For a mixture's gap, log sup D: from peaks whose heights are in doubt by so much, and a height that D is known
    /// to reach.
    let estimate (problem: Problem) (doubt: float) (known: float) (peaks: Derivatives[]) : Search =
        let heights = Array.map _.Value peaks
        let level = 1.0 + max doubt (leastExcessShare * problem.Tolerance)

        ofPeaks (Gap.Estimate(log (max known (Vec.largest heights) |> max 1.0))) level (Array.map _.Point peaks) heights
