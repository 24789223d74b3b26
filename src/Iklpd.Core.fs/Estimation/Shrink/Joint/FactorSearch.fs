namespace Iklpd

/// A shape, fitted to all rows but each fold.
type internal FactorCandidate =
    {
        Tried: FactorShape
        /// The shape's fit without the first fold.
        Mixture: FactorMixture
        HeldOut: float[][]
        Score: float
    }

/// Tries numbers and ranks of Gaussians on held-out rows.
[<Sealed>]
type internal FactorSearch(context: FitContext, rows: JointRows, folds: float[][], background: Background) =
    static let ranks = [ 0; 1; 2; 3; 4; 5; 6; 8; 10; 12; 16; 20; 24 ]
    static let counts = [ 2; 3; 4; 6; 8; 12; 16; 24; 32; 48; 64 ]

    /// Mixtures of several Gaussians have a rank up to this, or else that of the best single one.
    static let mostLocalRank = 3

    /// A Gaussian needs about this many rows that are not null.
    static let rowsPerGaussian = 25.0

    /// A trial stops when a step of EM gains less than this for each row, or after this many steps. Shapes differ by
    /// far more than that leaves.
    static let effort = 1e-4, 60

    /// More Gaussians are not tried once they are behind the best by this many times what the last increase gained.
    static let mostGainsBehind = 8.0

    let weights, total, d = rows.Weights, Array.sum rows.Weights, rows.Dimension
    let rowSet: Subset -> FactorRowSet = FactorEm.rowSet context rows background

    let parts =
        folds
        |> Array.map (fun fold ->
            let training, held =
                Subset.ofWeights (HeldOut.rest weights fold), Subset.ofWeights fold

            training, rowSet training, held, rowSet held)

    let origin =
        JointRows.standardised rows (context.Null |> Option.map (Array.create d) |> Option.defaultValue rows.Origin)

    let ofNull (mixture: FactorMixture) : float =
        if context.Null.IsSome then mixture.Background[0] else 0.0

    let start (projection: FactorStart.Projection) (shape: FactorShape) : FactorMixture =
        (if shape.Count = 0 then
             [||], [||]
         else
             FactorStart.components projection origin (Seed.stream context.Seed 3) shape)
        |> FactorStart.mixture rows.Layout background.Counts.Length

    let attempt (projections: FactorStart.Projection[]) (shape: FactorShape) : FactorCandidate =
        context.Begin shape.Name

        let fits =
            parts
            |> Array.mapi (fun f (_, training, held, heldRows) ->
                let mixture, _ =
                    FactorEm.fit
                        context
                        rows.Layout
                        background.Counts
                        effort
                        shape
                        training
                        (start projections[f] shape)

                mixture, Vec.scatter weights.Length 0.0 held.Numbers (FactorEm.logDensities heldRows mixture))

        {
            Tried = shape
            Mixture = fst fits[0]
            HeldOut = Array.map snd fits
            Score = HeldOut.total folds (Array.map snd fits)
        }

    /// The training rows that a single Gaussian explains better than the background does, on a few more axes than it
    /// has.
    let projectionsBeside (single: FactorCandidate) : FactorStart.Projection[] =
        parts
        |> Array.map (fun (training, set, _, _) ->
            let whole, others =
                FactorEm.logDensities set single.Mixture, set.Background.LogMix single.Mixture.Background

            let own =
                Vec.init whole.Length (fun i -> training.Weights[i] * max 1e-6 (1.0 - exp (others[i] - whole[i])))

            FactorStart.projection
                rows
                (max (mostLocalRank + 1) (single.Tried.Rank + 1))
                (Seed.stream context.Seed 4)
                { training with Weights = own })

    /// Tries more and more Gaussians of one kind, starting from a third as many as the best mixture so far has.
    let tryCounts
        (projections: FactorStart.Projection[])
        (sofar: FactorCandidate list)
        (shape: FactorShape)
        : FactorCandidate list =
        let best = List.maxBy _.Score sofar

        let mayCatchUp (scores: float list) : bool =
            match scores with
            | last :: before :: _ -> best.Score - last < mostGainsBehind * (last - before)
            | _ -> true

        counts
        |> Seq.skipWhile (fun count ->
            3 * count < best.Tried.Count
            && shape.Rank <= mostLocalRank
            && not shape.IsCentred)
        |> Seq.takeWhile (fun count -> float count * rowsPerGaussian <= total * (1.0 - ofNull best.Mixture))
        |> HeldOut.whileImproving context (folds, _.HeldOut) mayCatchUp (fun count ->
            attempt projections { shape with Count = count })
        |> List.append sofar

    /// Every shape that was tried, those with fewer parameters first.
    member _.Run(isSingle: bool) : FactorCandidate list =
        let usable =
            ranks
            |> List.filter (fun rank -> rank < d && (rank > 0 || rows.Layout.IsDiagonal))

        let allRanks = if d <= List.max ranks then usable @ [ d ] else usable

        let whole =
            parts
            |> Array.map (fun (training, _, _, _) ->
                FactorStart.projection rows (List.max allRanks) (Seed.stream context.Seed 4) training)

        let one (rank: int) =
            {
                Count = 1
                Rank = rank
                IsCentred = false
            }

        let singles =
            HeldOut.whileImproving context (folds, _.HeldOut) (fun _ -> true) (one >> attempt whole) allRanks

        let best = List.maxBy _.Score singles

        let parameters (candidate: FactorCandidate) =
            candidate.Tried.Count
            * (candidate.Tried.Rank + (if candidate.Tried.IsCentred then 0 else 1))

        if isSingle then
            singles
        else
            let projections, top = projectionsBeside best, best.Tried.Rank

            let local =
                allRanks
                |> List.filter (fun rank -> rank = top || rank <= min mostLocalRank (top + 1))
            // Lines through a null that is far from the rows would explain nothing.
            let isNearNull = context.Null.IsSome && Vec.largestSize origin < 3.0
            let centred (rank: int) = { one rank with IsCentred = true }

            let first =
                [
                    yield! singles
                    if isNearNull then
                        let shapes = [| { centred 0 with Count = 0 }; centred (max 1 top) |]
                        yield! context.Init(shapes.Length, 1, Array.get shapes >> attempt whole)
                ]

            [
                yield! local |> List.sortBy (fun rank -> abs (float rank - 1.4)) |> List.map one
                if isNearNull then
                    yield! List.distinct [ centred 1; centred (max 1 top) ]
            ]
            |> List.fold (tryCounts projections) first
            |> List.sortBy parameters
