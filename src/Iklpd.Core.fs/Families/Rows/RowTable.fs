namespace Iklpd

open System
open Iklpd.Kernels

/// One row against the atoms of a prior.
[<Struct>]
type internal JointLogs =
    {
        /// log w_j + ℓ_i(θ_j)
        Logs: float[]
        /// The constant log p(x_i|θ̂_i) that ℓ leaves out.
        BestLog: float
        IsUnused: bool
        /// A coordinate of θ, if it was observed without error. Otherwise NaN.
        Exact: int -> float
    }

/// What a table is made of. Only the table reads it.
type private Contents =
    {
        Family: Family
        Observations: Observations
        Domain: Domain
        Weights: float[]
        Threads: int
        Shards: Shards
    }

/// The seam between the rows and all that uses them: only this class, its reader and the kernels read a row.
/// A table may be one of several shards. Each then runs the same solver, and its sums are those of all of them.
[<Sealed>]
type internal RowTable private (contents: Contents) =
    /// Rows that are added up before their sum joins the total. One running sum would lose digits over millions.
    static let summedAtOnce = 1024

    /// Fewer such blocks are not worth a thread's start.
    static let blocksPerThread = 64

    let family, data, domain, shards =
        contents.Family, contents.Observations, contents.Domain, contents.Shards

    let count = contents.Weights.Length
    let unused = Vec.indicesWhere count data.Cells.IsUnused

    let weights =
        if unused.Length = 0 then
            contents.Weights
        else
            Vec.init count (fun i -> if data.Cells.IsUnused i then 0.0 else contents.Weights[i])

    let total = shards.Sum(Vec.sumOver count (fun i -> weights[i]))

    /// Σ a_i term(i)
    let mean (term: int -> float) : float =
        let sums = Array.zeroCreate<float>(1 + count / summedAtOnce)

        let addUp (block: int) =
            sums[block] <-
                Vec.sumOver (min summedAtOnce (count - summedAtOnce * block)) (fun i ->
                    let row = summedAtOnce * block + i

                    if weights[row] = 0.0 then
                        0.0
                    else
                        weights[row] / total * term row)

        Chunks.Run(contents.Threads, sums.Length, blocksPerThread, addUp)
        shards.Sum(Array.sum sums)

    /// Each row's maximum within the domain, one array per axis.
    let maxima =
        lazy
            (let own = data.BestPoints

             let clamped (k: int) =
                 Vec.init count (fun i -> Math.Clamp(own[k][i], domain.Low[k], domain.High[k]))

             match family.BestWithin with
             | _ when domain.Low = family.Domain.Low && domain.High = family.Domain.High -> own
             | None -> Array.init own.Length clamped
             | Some bestWithin ->
                 let project, best = bestWithin domain, Array.init own.Length clamped

                 for i in 0 .. count - 1 do
                     let ofRow (columns: float[][]) =
                         Vec.init columns.Length (fun c -> columns[c][i])

                     let outside = ofRow own

                     if weights[i] > 0.0 && ofRow best <> outside then
                         project (ofRow data.Columns) outside |> Array.iteri (fun k x -> best[k][i] <- x)

                 best)

    let requireUsable () : unit =
        if total = 0.0 then
            Cells.rejectUnusable ()

        Option.iter Cells.rejectUnobserved data.Cells.Unobserved

    let tiled (simd: Simd) : TiledRows =
        requireUsable ()

        let scale (k: int) (transform: Transform) =
            match transform with
            | Linear unit -> unit * family.Widths[k]
            | _ -> 1.0

        let sharpness =
            family.Sharpness
            |> Option.map (fun own -> Func<int, float>(own data.Columns))
            |> Option.toObj

        let positions =
            Positions(maxima.Value, Array.mapi scale family.Transforms, sharpness)

        let tiles =
            Tiling.Build(data.Columns, weights, total, positions, contents.Threads, family.IsDiscrete)

        TiledRows(simd, family.Kernel.For simd, tiles, positions, contents.Threads, shards)

    let sums, density = lazy (tiled Simd.Best), lazy (family.Kernel.For Simd.Best)

    let extent =
        lazy
            (Domain(
                maxima.Value |> Array.map (Vec.smallest >> shards.Min),
                maxima.Value |> Array.map (Vec.largest >> shards.Max)
            ))

    let meanBestLog = lazy (mean data.BestLog)
    let cumulative = lazy (Array.scan (+) 0.0 weights)

    let picked (rows: int[]) (rowWeights: float[]) (others: Shards) : RowTable =
        RowTable
            { contents with
                Observations =
                    {
                        Columns = Array.map (Vec.pick rows) data.Columns
                        BestPoints = Array.map (Vec.pick rows) data.BestPoints
                        BestLog = fun i -> data.BestLog rows[i]
                        Cells =
                            { data.Cells with
                                IsUnused = fun i -> data.Cells.IsUnused rows[i]
                                Exact = fun i -> data.Cells.Exact rows[i]
                                UnusedSize = fun i -> data.Cells.UnusedSize rows[i]
                            }
                    }
                Weights = rowWeights
                Shards = others
            }

    static member Create(family: Family, observations: Observations, threads: int) : RowTable =
        RowTable
            {
                Family = family
                Observations = observations
                Domain = family.Domain
                Weights = Array.create observations.Columns[0].Length 1.0
                Threads = threads
                Shards = Shards.Alone
            }

    member _.Family: Family = family
    member _.Domain: Domain = domain
    member _.Threads: int = contents.Threads
    member _.Shards: Shards = shards

    /// This shard's rows.
    member _.Count: int = count

    /// The rows that stay out of a fit.
    member _.Unused: int[] = unused

    /// The weights as they were set, which for an unused row need not be 0.
    member _.GivenWeights: float[] = contents.Weights

    /// For the few methods that are no sums over tiles: groups, regression and censoring. They know nothing of shards,
    /// and call RequireOwn. A cluster reads them to find its family's scales, and for an Excerpt.
    member _.Observations: Observations = data

    /// Refuses the rows of a cluster.
    member _.RequireOwn(argument: string, what: string) : unit =
        if shards.IsShared then
            Require.reject argument $"The rows of a cluster take no {what}."

    member _.TotalWeight: float = total
    member _.Sums: TiledRows = sums.Value
    member val Reader: RowReader = RowReader(family, data, weights)

    /// Raises unless there is something to fit.
    member _.RequireUsable() : unit = requireUsable ()

    /// The sums over the rows, with registers of a given width.
    member _.SumsAt(simd: Simd) : TiledRows = tiled simd

    /// The box around the rows' maxima within the domain.
    member _.Extent: Domain = extent.Value

    /// Σ a_i log p(x_i|θ̂_i)
    member _.MeanBestLog: float = meanBestLog.Value

    /// Σ a_i f(θ̂_ik)
    member _.MeanOfBest(k: int, f: float -> float) : float =
        mean (fun i -> f (data.BestPoints[k][i]))

    /// The rows' marginal densities f_i under a mixture.
    member _.Marginals(points: float[][], logWeights: float[]) : Marginals =
        sums.Value.Marginals(Array.concat points, logWeights)

    /// Σ a_i log f_i, constants included.
    member _.MeanLog(marginals: Marginals) : float = meanBestLog.Value + marginals.MeanLog

    member _.WithWeights(others: float[]) : RowTable =
        RowTable { contents with Weights = others }

    member _.Within(smaller: Domain) : RowTable =
        RowTable { contents with Domain = smaller }

    member _.WithThreads(threads: int) : RowTable =
        RowTable { contents with Threads = threads }

    /// The same rows and weights as one shard among others, in a family and columns that suit them all.
    member _.Among(others: Shards, common: Family, observations: Observations) : RowTable =
        RowTable
            { contents with
                Family = common
                Observations = observations
                Shards = others
            }

    /// Other rows of the same family, in the same domain and shard.
    member _.Replaced(observations: Observations, rowWeights: float[]) : RowTable =
        RowTable
            { contents with
                Observations = observations
                Weights = rowWeights
            }

    /// Some of the rows, as one shard among others that hold the rest.
    member _.Shard(rows: int[], others: Shards) : RowTable =
        picked rows (Vec.pick rows weights) others

    /// Some of this shard's rows, drawn with replacement, each with the probability of its weight.
    member this.Draw(size: int, random: Random) : RowTable =
        this.RequireOwn("likelihood", "mini-batches")
        requireUsable ()
        picked (Array.init size (fun _ -> Seed.pick random cumulative.Value)) (Array.create size 1.0) Shards.Alone

    /// A function of each of this shard's rows against a prior, in order and lazily.
    member _.MapJointLogs(prior: Measure, f: JointLogs -> 'T) : seq<'T> =
        let m = prior.Count

        let ofTile (first: int) : 'T[] =
            let rows = Array.init (min Tile.Capacity (count - first)) ((+) first)
            let tile = Tile(data.Columns, weights, 1.0, rows, null)
            let logs = Array.zeroCreate<float>(m * tile.Length)

            for j in 0 .. m - 1 do
                density.Value.Log(tile, prior.Support.Points[j], Span(logs, j * tile.Length, tile.Length))

            rows
            |> Array.mapi (fun i row ->
                f
                    {
                        Logs = Vec.init m (fun j -> prior.Logs[j] + logs[j * tile.Length + i])
                        BestLog = data.BestLog row
                        IsUnused = data.Cells.IsUnused row
                        Exact = data.Cells.Exact row
                    })

        seq { 0 .. Tile.Capacity .. count - 1 } |> Seq.collect ofTile

    /// ℓ of one of this shard's rows, for one thread. An unused row has 0 everywhere.
    member this.LogsOf(row: int) : RowLog =
        if data.Cells.IsUnused row then
            RowLog(fun _ _ -> ())
        else
            density.Value.OfRow(this.Reader.Columns row)
