/// The first mixture of a fit.
module internal Iklpd.Start

/// A warm start may leave rows without density, so the cover keeps this share. It is too little to undo a good start.
let private coverShare = 1e-6

/// Atoms near every row, so that no density starts far too small.
let private cover (problem: NpmleProblem) : float[][] =
    let seeds = Array.map (Domain.clamp problem.Domain) problem.Family.Seeds
    Array.append seeds (problem.Unflatten(problem.Rows.Sums.Cover(Array.concat seeds, problem.Family.CoverDepth)))

/// The grid points nearest to the cover, or all of them if those leave a row impossible.
let private onGrid (problem: NpmleProblem) (grid: float[][]) (cover: float[][]) : Mixture =
    [
        cover |> Array.map (fun point -> grid[Grid.nearest problem grid point])
        grid
    ]
    |> Seq.map (Atoms.even problem)
    |> Seq.tryFind (fun mixture -> mixture.Loss < infinity)
    |> Option.defaultWith (fun () -> Require.reject (nameof grid) "Some row has density 0 at every point of the grid.")

let private warmed (problem: NpmleProblem) (cold: Mixture) (warm: Measure) : Mixture =
    Atoms.create
        problem
        (Array.append warm.Support.Points cold.Points)
        (Array.append warm.Logs (cold.Logs |> Array.map ((+) (log coverShare))))

let mixture (problem: NpmleProblem) (grid: float[][] option) (warm: Measure option) : Mixture =
    let cold =
        match cover problem, grid with
        | [||], _ -> None
        | points, Some grid -> Some(onGrid problem grid points)
        | points, None -> Some(Atoms.even problem points)

    match cold with
    | Some cold when cold.Loss < infinity -> Em.ofMixture problem (Option.fold (warmed problem) cold warm)
    | _ -> Require.reject "likelihood" $"Some row has density 0 throughout the domain {problem.Domain}."
