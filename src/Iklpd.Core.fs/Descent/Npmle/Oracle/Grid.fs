/// The oracle for measures on given points. Only a small working set of them carries weight at any time.
module internal Iklpd.Grid

/// Each atom puts forward this many of the points nearest to it, so that one peak cannot use up a round.
let private peaksPerAtom = 2

/// The place of the nearest, in likelihood widths.
let nearest (problem: NpmleProblem) (among: float[][]) (point: float[]) : int =
    let transforms, widths = problem.Transforms, problem.Family.Widths

    let distances =
        Vec.init among.Length (fun j ->
            Vec.sumOver point.Length (fun k ->
                pown (Transform.distance transforms[k] point[k] (among[j][k]) / widths[k]) 2))

    max 0 (System.Array.IndexOf(distances, Vec.smallest distances))

/// D on the whole grid, so its gap is a bound.
let search (problem: NpmleProblem) (grid: float[][]) (mixture: Mixture) : Search =
    let values = problem.GradientFunction(mixture.Cache, grid)

    let gap =
        BranchAndBound.gapOf (Vec.largest values * (1.0 + BranchAndBound.rounding problem mixture))

    let found =
        Search.ofPeaks gap (1.0 + Search.leastExcessShare * problem.Tolerance) grid values

    let taken = Array.zeroCreate<int> mixture.Count

    let isChosen (point: float[]) =
        let atom = nearest problem mixture.Points point
        taken[atom] <- taken[atom] + (if mixture.Points[atom] = point then 0 else 1)
        taken[atom] <= peaksPerAtom && mixture.Points[atom] <> point

    { found with
        Peaks = Array.filter isChosen found.Peaks
    }
