/// Where a search of D begins. Starts that depend on a number differ from one search to the next.
module internal Iklpd.Starts

open System

/// A regression's peaks lie where rows' ridges cross. There are so many such starts for each at a row, within a budget
/// of pairs.
let private jointPerRow = 6
let private jointBudget = 3e7

/// Inverse iterations for an atom's flattest direction. Few suffice where it is much flatter than the others.
let private inverseIterations = 5

/// Starts at a distance from an atom, in widths, if the curvature of D there is below a share of EM's.
type private Flank = { Widths: float; FlatterThan: float }

/// The flatter D is, the nearer another peak can be. Higher limits give more starts, and slower searches.
let private farFlank = { Widths = 1.1; FlatterThan = 0.4 }

let private nearFlanks =
    [|
        { Widths = 0.5; FlatterThan = 0.07 }
        { Widths = 0.15; FlatterThan = 0.02 }
    |]

/// Up to so many of the rows that are fitted worst, if each alone lifts D by the given height.
let underFitted (problem: NpmleProblem) (mixture: Mixture) (count: int) (height: float) : float[][] =
    problem.Unflatten(mixture.Cache.UnderFitted(count, height))

/// So many rows throughout the data, and as many points between two rows or between a row and an atom.
/// A regression also gets exact fits to a few rows each.
let scattered (problem: NpmleProblem) (mixture: Mixture) (count: int) (number: int) : float[][] =
    let halton = Halton.sequence (problem.Dimension + 3)
    let rows = problem.Unflatten(problem.Rows.Sums.Sample(count, (halton number)[0]))

    let between (index: int) : float[] =
        let u, row = halton (number * count + index), rows[index % rows.Length]

        let pick (points: float[][]) =
            points[int (u[1] * float points.Length)]

        match index % 3 with
        | 0 -> problem.Between row (pick rows) (fun _ -> 0.5)
        | 1 -> problem.Between row (pick mixture.Points) (fun _ -> u[2])
        | _ -> problem.Between row (pick mixture.Points) (fun k -> u[3 + k])

    let joint =
        Math.Clamp(int (jointBudget / problem.RowCount), count, jointPerRow * count)

    Array.concat
        [
            rows
            Array.init count between
            RowSets.jointBestPoints problem.Rows mixture.Measure joint (Seed.stream number count)
        ]

/// Points that suit two rows at once.
let pairwise (problem: NpmleProblem) (mixture: Mixture) (count: int) (number: int) : float[][] =
    let struct (points, steps) =
        mixture.Cache.PairwiseStarts(count, (Halton.sequence 1 number)[0])

    (problem.Unflatten points, problem.Unflatten steps)
    ||> Array.map2 (fun point step -> problem.Move point (Array.get step))

/// An atom is often at a saddle of D, or on the shoulder of a peak. These points lie to both sides of each atom, in its
/// direction of least curvature: some a width away and, where D is very flat, some much nearer.
let leastCurvature (problem: NpmleProblem) (surrogate: Surrogate) : float[][] * float[][] =
    let p, hessians =
        problem.Dimension, AtomHessians.ofGradientFunction problem surrogate

    let atoms = hessians.At
    let precision = atoms |> Array.collect _.Precision

    let lengths (vector: float[]) =
        Vec.init atoms.Length (fun j ->
            Derivatives.tiny
            + sqrt (Derivatives.squaredLength atoms[j] (fun k -> vector[j * p + k])))

    // The vector's length tends to 1/(least curvature + ridge).
    let iterate (vector: float[]) (_: int) =
        let length = lengths vector
        hessians.Blocks.Solve(Vec.init vector.Length (fun v -> precision[v] * vector[v] / length[v / p]))

    let arbitrary =
        Vec.init precision.Length (fun v -> sin (float (v + 1)) / sqrt (Derivatives.tiny + precision[v]))

    let flattest = List.fold iterate arbitrary [ 1..inverseIterations ]
    let sizes = lengths flattest

    let beside (flank: Flank) : float[][] =
        [|
            for j in 0 .. atoms.Length - 1 do
                if 1.0 / sizes[j] - hessians.Blocks.Ridges[j] < flank.FlatterThan then
                    for side in [| -flank.Widths; flank.Widths |] do
                        problem.Move atoms[j].Point (fun k -> side * flattest[j * p + k] / sizes[j])
        |]

    beside farFlank, Array.collect beside nearFlanks
