namespace Iklpd

/// Two atoms by their places, and their centre of mass.
type internal Merger =
    {
        First: int
        Second: int
        Centre: float[]
    }

/// Joins near-copies of an atom. Where D is concave, one atom at the pair's centre of mass does better than the two.
module internal Merge =
    /// In squared widths. Atoms farther apart seldom gain from merging, and each pair tried costs three values of D.
    let private limit = 0.25

    /// The share of the tolerance by which the loss may rise, per unit of mass that is merged. Without it, rounding
    /// would keep exact copies apart.
    let private allowedLoss = 1e-4

    /// Disjoint pairs, nearest first, each with its squared distance.
    let private nearPairs (problem: Problem) (atoms: Derivatives[]) : (int * int * float)[] =
        let found, taken =
            Neighbours.pairs problem limit atoms None, Array.create atoms.Length false

        [|
            for pair in Vec.pick (found |> Array.map _.Separation |> Vec.order) found do
                let a, b = pair.First, pair.Second

                if not (taken[a] || taken[b]) then
                    taken[a] <- true
                    taken[b] <- true
                    a, b, pair.Separation
        |]

    /// The mergers whose first-order gain, D at the centre less its mean at the pair, exceeds about their second-order
    /// cost, ¼·leverage·(the pair's variance)².
    let promising
        (problem: Problem)
        (gradientFunction: float[][] -> float[])
        (atoms: Derivatives[])
        (w: float[])
        : Merger[] =
        let pairs = nearPairs problem atoms

        let shareOf (a: int) (b: int) =
            w[b] / max Derivatives.tiny (w[a] + w[b])

        let places =
            pairs
            |> Array.map (fun (a, b, _) ->
                let first, second = atoms[a].Point, atoms[b].Point
                [| first; second; problem.Between first second (fun _ -> shareOf a b) |])

        let values = gradientFunction (Array.concat places) |> Array.chunkBySize 3

        [|
            for (a, b, separation), points, d in Array.zip3 pairs places values do
                let share, leverage =
                    shareOf a b, w[a] * atoms[a].GramDiagonal + w[b] * atoms[b].GramDiagonal

                let gain, variance =
                    d[2] - (1.0 - share) * d[0] - share * d[1], share * (1.0 - share) * separation

                if gain + allowedLoss * problem.Tolerance >= 0.25 * leverage * variance * variance then
                    {
                        First = a
                        Second = b
                        Centre = points[2]
                    }
        |]

    /// Each pair's first atom moves to the centre with the weight of both, and its second is left with none.
    let apply (mergers: Merger[]) (points: float[][], weights: float[]) : float[][] * float[] =
        let moved, joined = Array.copy points, Array.copy weights

        for merger in mergers do
            moved[merger.First] <- merger.Centre
            joined[merger.First] <- weights[merger.First] + weights[merger.Second]
            joined[merger.Second] <- 0.0

        moved, joined
