namespace Iklpd

/// The rows of a fit, with the views of them that several classes of priors share. Each view is made when it is first
/// asked for, and all shards must ask in the same order.
[<Sealed>]
type internal FitRows(given: Dataset, seed: int) =
    /// Classes are compared on a sample of about this many cells, and of at most this many rows.
    static let comparedSize = 240_000, 12_000

    /// However many columns there are, a sample may have this many rows.
    static let leastSampled = 2000

    /// A fit of several columns is dear, so folds are held out only until they hold this many cells and this many rows.
    static let heldOutCells, leastHeldOut = 2400.0, 600.0

    /// In a cluster, a user's class sees a sample of about this many rows.
    static let mostReplicated = 100_000

    let data = Excerpt.canonical given
    let likelihood, d = data.Likelihood, data.Likelihood.Domain.Dimension

    let sizeOf (cells: int, most: int) : int = min most (max leastSampled (cells / d))

    let sample (most: int) : Dataset -> Dataset =
        Excerpt.sample most (Seed.stream seed 5)

    let columns = lazy (Array.init d (UnivariateRows.create data))
    let compared = lazy (sample (sizeOf comparedSize) data)

    let replicated =
        lazy
            (sample
                (if given.Likelihood.Rows.Shards.IsShared then
                     mostReplicated
                 else
                     System.Int32.MaxValue)
                given)

    let folds =
        lazy
            (HeldOut.upTo
                (if d = 1 then
                     infinity
                 else
                     max leastHeldOut (heldOutCells / float d))
                (Seed.stream seed 2)
                compared.Value.Likelihood.Rows.Reader.Weights)

    member _.Data: Dataset = data
    member _.Likelihood: Likelihood = likelihood

    /// Each coordinate on its own. The family's rows must not be opaque.
    member _.Columns: UnivariateRows[] = columns.Value

    /// Independent samples, which together have about so many cells and at most so many rows, but each no fewer than
    /// the compared one. Every shard has them whole.
    member _.Samples(size: int * int, count: int) : seq<Dataset> =
        Seq.init count (fun place ->
            Excerpt.sample (max (sizeOf comparedSize) (sizeOf size / count)) (Seed.stream seed (5 + 100 * place)) data)

    /// The sample on which classes are compared.
    member _.Compared: Dataset = compared.Value

    /// The weight that each fold holds out of each compared row. There are no folds if the rows are too few.
    member _.Folds: float[][] = folds.Value

    /// The usable rows as a table that every shard has whole, for code that cannot keep shards in step.
    member _.Replicated: Dataset = replicated.Value
