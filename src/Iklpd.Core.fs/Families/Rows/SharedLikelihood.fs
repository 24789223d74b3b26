/// Joins the shards' likelihoods into one. Each shard took its scales from its own rows, and gets the scales of all.
module internal Iklpd.SharedLikelihood

open Iklpd.Kernels

/// What the shards must have in common, and all that one with no rows needs to know.
type private Shape =
    {
        Traits: Traits
        ColumnCount: int
        /// The family's own domain, which holds the least variances of location-scale rows.
        Whole: Domain
        Domain: Domain
    }

/// A family crosses between shards as its place in this list.
let private shardable: Traits list = BuiltIns.all |> List.filter _.Rebuild.IsSome

let private describe (own: Likelihood) : float[] =
    own.Rows.RequireOwn(nameof own, "second cluster")

    match List.tryFindIndex ((=) own.Family.Traits) shardable with
    | None ->
        Require.reject
            (nameof own)
            ("A cluster takes no censored rows, custom likelihoods, regressions, "
             + "or groups without a sufficient statistic.")
    | Some place ->
        Array.concat
            [
                [| float place; float own.Rows.Observations.Columns.Length |]
                own.Family.Domain.Low
                own.Family.Domain.High
                own.Domain.Low
                own.Domain.High
            ]

let private commonShape (shards: Shards) (own: Likelihood option) : Shape =
    let description = own |> Option.map describe |> Option.defaultValue [||]
    let length = int (shards.Max(float description.Length))

    if length = 0 then
        Require.reject "likelihood" "No process has any rows."

    let all = shards.Gather description
    let first = Array.take length all

    if Array.chunkBySize length all |> Array.exists ((<>) first) then
        Require.reject (nameof own) "The processes' likelihoods differ in their family, their columns or their domain."

    let bounds = Array.splitInto 4 first[2..]

    {
        Traits = shardable[int first[0]]
        ColumnCount = int first[1]
        Whole = Domain(bounds[0], bounds[1])
        Domain = Domain(bounds[2], bounds[3])
    }

let private noRows (shape: Shape) : Observations =
    {
        Columns = Array.create shape.ColumnCount [||]
        BestPoints = Array.create shape.Domain.Dimension [||]
        BestLog = fun _ -> 0.0
        Cells = Cells.complete
    }

let private usedColumns (data: Observations) : float[][] =
    match Vec.indicesWhere data.Columns[0].Length (data.Cells.IsUnused >> not) with
    | used when used.Length = data.Columns[0].Length -> data.Columns
    | used -> Array.map (Vec.pick used) data.Columns

/// `own` is None in a shard with no rows.
let create (shards: Shards) (own: Likelihood option) : Likelihood =
    let shape = commonShape shards own

    let data, transforms =
        match own with
        | Some rows -> rows.Rows.Observations, rows.Family.Transforms
        | None -> noRows shape, Array.create shape.Domain.Dimension (Linear 1.0)

    let used = usedColumns data

    if not (shards.Any(used[0].Length > 0)) then
        Cells.rejectUnusable ()

    let family, columns =
        shape.Traits.Rebuild.Value
            {
                Shards = shards
                Whole = shape.Whole
                Transforms = transforms
                Columns = data.Columns
                Used = used
            }

    let observations =
        { data with
            Columns = columns
            Cells = { data.Cells with Unobserved = None }
        }

    let alone =
        own
        |> Option.defaultWith (fun () ->
            Likelihood.create shape.Traits (family, observations)
            |> Likelihood.within shape.Domain)

    alone.With(alone.Rows.Among(shards, { family with Traits = shape.Traits }, observations))
