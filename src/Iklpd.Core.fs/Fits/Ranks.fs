/// Ranks from simulated tables. Each row gives a table one of its evenly spaced posterior quantiles, in an order of its
/// own, which is a Latin hypercube.
module internal Iklpd.Ranks

open System
open Iklpd.Kernels

/// There are as many tables as have about this many cells, between these two numbers.
let private cells, fewestTables, mostTables = 4_000_000, 40, 400

/// What each table of so many rows draws for one row, from its quantile function.
let draws (rows: int) (random: Random) (quantile: float -> float) : float[] =
    let count = Math.Clamp(cells / rows, fewestTables, mostTables)
    Array.randomShuffleWith random (Vec.init count (fun s -> quantile ((float s + 0.5) / float count)))

/// Replaces each row's draws by its ranks. A row counts so many times, and tied rows take their places at random.
let private rank (threads: int) (seed: int) (counts: float[]) (drawn: float[][]) : unit =
    let inTable (s: int) =
        let values = Vec.init drawn.Length (fun i -> -drawn[i][s])
        let order, random = Vec.order values, Seed.stream seed s
        let mutable first, passed = 0, 0.0

        while first < order.Length do
            let mutable next = first + 1

            while next < order.Length && values[order[next]] = values[order[first]] do
                next <- next + 1

            random.Shuffle(Span(order, first, next - first))

            for place in first .. next - 1 do
                let i = order[place]
                values[i] <- 1.0 + passed + floor (random.NextDouble() * counts[i])
                passed <- passed + counts[i]

            first <- next

        // In the rows' order, which spares the cache.
        values |> Array.iteri (fun i rank -> drawn[i][s] <- rank)

    Chunks.Run(threads, drawn[0].Length, 1, inTable)

/// The names of the columns that some options ask for.
let statistics (options: TableOptions) : string list =
    [
        if options.HasRanks then
            yield! [ "rank"; "rank_lower"; "rank_upper" ]
        if options.Top.IsSome then
            "top"
    ]

/// Those columns, from each row's draws, which are overwritten.
let columns (options: TableOptions) (threads: int) (counts: float[]) (drawn: float[][]) : float[][] =
    rank threads options.Seed counts drawn
    let tail = int (float drawn[0].Length * 0.5 * (1.0 - defaultArg options.Level 0.95))

    for ranks in drawn do
        Array.Sort ranks

    [|
        if options.HasRanks then
            Array.map Array.average drawn
            drawn |> Array.map (fun ranks -> ranks[max 0 (tail - 1)])
            drawn |> Array.map (fun ranks -> ranks[ranks.Length - max 1 tail])
        for share in Option.toList options.Top do
            let last = max 1.0 (floor (share * Array.sum counts + 1e-9))

            drawn
            |> Array.map (Array.averageBy (fun rank -> if rank <= last then 1.0 else 0.0))
    |]
