namespace Iklpd

open System
open Iklpd.Kernels

/// The marginal density of each row under each of some fixed components, over the row's largest. `logsOf` gives
/// a row's log-densities, and is called once for each row, from several threads.
[<Sealed>]
type internal ComponentMatrix(context: FitContext, rows: int, count: int, logsOf: int -> float[]) =
    /// Values to a tile. It then stays in the cache, and off the heap of large objects.
    static let tileSize = 10_000

    /// Threads share a pass in this many parts, whatever their number, so that they change no bit.
    static let stretches = 4

    /// Fewer rows are not worth a task.
    static let leastGrain = 24

    let simd, tops = Simd.Best, Array.zeroCreate<float> rows

    let height =
        min (Lanes.RoundUp(max 1 rows)) (Math.Clamp(tileSize / count / Lanes.Widest * Lanes.Widest, 32, 512))

    let rowsIn (t: int) : int = min height (rows - t * height)

    // A row that no component can have produced, like the padding, is the same under all weights.
    let tiles =
        context.Init(
            (rows + height - 1) / height,
            1,
            fun t ->
                let tile = Array.zeroCreate<float>(count * height)

                let fill (place: int) : unit =
                    let row = logsOf (t * height + place)
                    let top = Vec.largest row
                    tops[t * height + place] <- top

                    if top > -infinity then
                        for j in 0 .. count - 1 do
                            tile[j * height + place] <- row[j] - top

                // A table of few tiles would leave threads idle.
                Chunks.Run(context.Threads, rowsIn t, max leastGrain (rows / stretches), fill)
                simd.Exp(Span tile)
                tile
        )

    /// Adds Σ_i v_i L_ij over one tile.
    let addSums (t: int) (values: float[], first: int) (sums: float[]) : unit =
        for j in 0 .. count - 1 do
            sums[j] <-
                sums[j]
                + Vectors.Dot(ReadOnlySpan(values, first, rowsIn t), ReadOnlySpan(tiles[t], j * height, height))

    member _.Count: int = count

    /// The log of each row's largest density.
    member _.Tops: float[] = tops

    /// Writes L_ij + added_i for one component.
    member _.Column(j: int, added: float[], column: float[]) : unit =
        added.CopyTo(column, 0)

        for t in 0 .. tiles.Length - 1 do
            Vectors.AddScaled(1.0, ReadOnlySpan(tiles[t], j * height, rowsIn t), Span(column, t * height, rowsIn t))

    /// One row's log-densities. Those far below its largest are −∞.
    member _.Logs(i: int) : float[] =
        let tile, place = tiles[i / height], i % height
        Vec.plus (Array.create count tops[i]) (Vectors.Log(Vec.init count (fun j -> tile[j * height + place])))

    /// Σ_j w_j L_ij, over as many components as have a weight.
    member _.Mix(weights: float[]) : float[] =
        let mixed = Array.zeroCreate<float>(tiles.Length * height)

        for t in 0 .. tiles.Length - 1 do
            simd.Combine(ReadOnlySpan weights, ReadOnlySpan tiles[t], Span(mixed, t * height, height))

        Array.sub mixed 0 rows

    /// log f_i
    member this.LogMix(weights: float[]) : float[] =
        Vec.plus tops (Vectors.Log(this.Mix weights))

    /// Σ_i v_i L_ij
    member _.Sum(values: float[]) : float[] =
        let sums = Array.zeroCreate<float> count

        for t in 0 .. tiles.Length - 1 do
            addSums t (values, t * height) sums

        sums

    /// Σ_i a_i L_ij/f_i for several pairs of weights on the components and on the rows, in one pass over the matrix.
    member _.GradientFunctions(weights: float[][], rowWeights: float[][]) : float[][] =
        let pairs, factors = weights.Length, Array.concat weights

        let ofStretch (stretch: int) : float[] =
            let ratios, own, sums =
                Array.zeroCreate<float>(pairs * height),
                Array.zeroCreate<float>(pairs * count),
                Array.zeroCreate<float>(pairs * count)

            for t in stretch..stretches .. tiles.Length - 1 do
                Array.Clear ratios
                simd.AddProduct(RowBlock(ReadOnlySpan factors, count), ReadOnlySpan tiles[t], height, Span ratios)

                for pair in 0 .. pairs - 1 do
                    for i in 0 .. height - 1 do
                        let place = pair * height + i

                        ratios[place] <-
                            if i < rowsIn t then
                                rowWeights[pair][t * height + i] / ratios[place]
                            else
                                0.0

                simd.Products(
                    RowBlock(ReadOnlySpan ratios, height),
                    RowBlock(ReadOnlySpan tiles[t], height),
                    height,
                    false,
                    Span own,
                    count
                )

                Vectors.AddScaled(1.0, ReadOnlySpan own, Span sums)

            sums

        context.Init(stretches, 1, ofStretch)
        |> Array.reduce Vec.plus
        |> Array.chunkBySize count

    /// The components as atoms: their numbers, as for the columns of Likelihood.ofMatrix.
    member val Support: Support = Support(Array.init count (fun j -> [| float j |]))

    /// The NPMLE loss −Σ a_i log f_i of these rows, up to a constant, summed over all shards, for one thread.
    /// Functional.npmle of a log-matrix is the same loss, but takes an exponential of every entry on every pass.
    member this.Npmle(shards: Shards, shares: float[]) : Objective =
        let mixed, own = Array.zeroCreate<float> height, Array.zeroCreate<float> height
        let scratch = lazy (Array.map sqrt shares, Array.zeroCreate<float>(count * height))

        // Leaves a tile's f_i in `mixed`, and some values over them in `own`.
        let divide (weights: float[]) (values: float[]) (t: int) : unit =
            simd.Combine(ReadOnlySpan weights, ReadOnlySpan tiles[t], Span mixed)

            for i in 0 .. height - 1 do
                if i < rowsIn t && shares[t * height + i] > 0.0 then
                    own[i] <- values[t * height + i] / mixed[i]
                else
                    own[i] <- 0.0
                    mixed[i] <- 1.0

        let gram (weights: float[]) : float[] =
            let roots, scaled = scratch.Value

            let sums, part =
                Array.zeroCreate<float>(count * count), Array.zeroCreate<float>(count * count)

            for t in 0 .. tiles.Length - 1 do
                let length = Lanes.RoundUp(rowsIn t)
                divide weights roots t

                for j in 0 .. count - 1 do
                    simd.Multiply(
                        ReadOnlySpan(own, 0, length),
                        ReadOnlySpan(tiles[t], j * height, length),
                        Span(scaled, j * height, length)
                    )

                let block = RowBlock(ReadOnlySpan scaled, height)
                simd.Products(block, block, length, true, Span part, count)
                Vectors.AddScaled(1.0, ReadOnlySpan part, Span sums)

            shards.AddUp sums

        fun logs ->
            let weights, sums = Vec.exps logs, Array.zeroCreate count
            let mutable value = 0.0

            for t in 0 .. tiles.Length - 1 do
                divide weights shares t
                addSums t (own, 0) sums
                Vectors.Log(ReadOnlySpan mixed, Span own)

                value <-
                    value
                    - Vectors.Dot(ReadOnlySpan(shares, t * height, rowsIn t), ReadOnlySpan own)

            {
                Value = shards.Sum value
                Gradient = Vec.scale -1.0 (shards.AddUp sums)
                Curvature = Some(Expansion.ofMatrix count (lazy gram weights))
            }
