/// A few rows of a table with their covariates, as a small table that every shard has whole.
module internal Iklpd.Excerpt

open Iklpd.Kernels

/// With more rows than this, the folds hardly move a fit.
let private mostOrdered = 10_000.0

/// Collects values from all shards. Each row is in one shard and 0 in all others, so the sum is that row to the
/// last bit.
let collect (shards: Shards) (numbers: int[]) (value: int -> float) : float[] =
    shards.AddUp(
        Vec.init numbers.Length (fun i ->
            if numbers[i] = Subset.Elsewhere then
                0.0
            else
                value numbers[i])
    )

let private collectCovariate (shards: Shards) (numbers: int[]) (covariate: Covariate) : Covariate =
    match covariate with
    | Covariate.Numeric values -> Covariate.Numeric(collect shards numbers (Array.get values))
    | Covariate.Categorical values ->
        let own =
            numbers |> Array.filter ((<>) Subset.Elsewhere) |> Array.map (Array.get values)

        let names = Array.distinct (Texts.gather shards (Array.distinct own))
        let places = dict (Seq.zip names (Seq.initInfinite float))

        collect shards numbers (fun row -> places[values[row]])
        |> Array.map (fun place -> names[int place])
        |> Covariate.Categorical

let private collectRows (table: RowTable) (numbers: int[]) : RowTable =
    let data, ofRows = table.Observations, collect table.Shards numbers
    let ofColumns = Array.map (Array.get >> ofRows)

    let exact =
        Array.init table.Domain.Dimension (fun k -> ofRows (fun row -> data.Cells.Exact row k))

    let observations =
        {
            Columns = ofColumns data.Columns
            BestPoints = ofColumns data.BestPoints
            BestLog = Array.get (ofRows data.BestLog)
            Cells =
                { Cells.complete with
                    Exact = fun row k -> exact[k][row]
                }
        }

    RowTable.Create(table.Family, observations, table.Threads).Within table.Domain

/// Some usable rows, numbered from 0 in the subset's order and with its weights.
let create (data: Dataset) (some: Subset) : Dataset =
    let table = data.Likelihood.Rows

    let rows =
        if table.Shards.IsShared then
            collectRows table some.Numbers
        else
            table.Shard(some.Numbers, Shards.Alone)

    Dataset(
        data.Likelihood.With(rows.WithWeights some.Weights),
        [
            for name, own in data.Covariates -> name, collectCovariate table.Shards some.Numbers own
        ],
        None
    )

/// About `most` of the usable rows, at random.
let sample (most: int) (random: System.Random) (data: Dataset) : Dataset =
    let table = data.Likelihood.Rows
    create data (Subset.sample table.Shards most random (Subset.ofWeights table.Reader.Weights))

/// The usable rows in ascending order of their values, with equal ones merged. Folds and samples of these do not depend
/// on how a table was sorted, or on whether it repeats a row or weights it. A large table stays as it is.
let canonical (data: Dataset) : Dataset =
    let table = data.Likelihood.Rows

    if table.Shards.Sum(float table.Count) > mostOrdered || table.TotalWeight = 0.0 then
        data
    else
        let whole = sample System.Int32.MaxValue (Seed.stream 0 0) data
        let reader, d = whole.Likelihood.Rows.Reader, table.Domain.Dimension

        let asNumbers (covariate: Covariate) : float[] =
            match covariate with
            | Covariate.Numeric values -> values
            | Covariate.Categorical values ->
                let ranks =
                    dict (Seq.zip (Array.sort (Array.distinct values)) (Seq.initInfinite float))

                values |> Array.map (fun value -> ranks[value])

        let covariates = [| for _, own in whole.Covariates -> asNumbers own |]

        // The best point comes first, since the columns of a custom family or a group only number its row.
        let data, n = whole.Likelihood.Rows.Observations, reader.Weights.Length

        let keys =
            Array.concat
                [
                    data.BestPoints
                    data.Columns
                    Array.init d (fun k -> Vec.init n (fun i -> reader.Exact(i, k)))
                    covariates
                ]

        let rec order (c: int) (i: int) (j: int) : int =
            match keys[c].[i].CompareTo(keys[c][j]) with
            | 0 when c + 1 < keys.Length -> order (c + 1) i j
            | sign -> sign

        let numbers, weights = ResizeArray<int>(), ResizeArray<float>()

        for i in Array.sortWith (order 0) (Vec.order keys[0]) do
            if numbers.Count > 0 && order 0 i numbers[numbers.Count - 1] = 0 then
                weights[weights.Count - 1] <- weights[weights.Count - 1] + reader.Weights[i]
            else
                numbers.Add i
                weights.Add reader.Weights[i]

        create
            whole
            {
                Numbers = numbers.ToArray()
                Weights = weights.ToArray()
            }
