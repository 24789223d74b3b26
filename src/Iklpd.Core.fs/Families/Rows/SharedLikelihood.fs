/// One likelihood from those of all shards. Each took its family's scales from its own rows, and now gets those of all.
module internal Iklpd.SharedLikelihood

open Iklpd.Kernels

/// What the shards must have in common, and all that one with no rows needs to know.
type private Shape =
    {
        Kind: FamilyKind
        ColumnCount: int
        /// The family's own, which holds the least variances of location-scale rows.
        Whole: Domain
        Domain: Domain
    }

/// A kind crosses as its place here.
let private kinds =
    [|
        FamilyKind.Normal
        FamilyKind.CorrelatedNormal
        FamilyKind.LocationScale
        FamilyKind.StudentT
        FamilyKind.ChiSquared
        FamilyKind.Gamma
        FamilyKind.Poisson
        FamilyKind.TruncatedPoisson
        FamilyKind.Binomial
        FamilyKind.Weibull
        FamilyKind.Matrix
        FamilyKind.LogMatrix
    |]

let private describe (own: Likelihood) : float[] =
    own.Rows.RequireOwn(nameof own, "second cluster")

    match Array.tryFindIndex ((=) own.Kind) kinds with
    | None ->
        Require.reject
            (nameof own)
            "A cluster takes no censored rows, custom likelihoods, regressions, or groups without a sufficient statistic."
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
    let description = own |> Option.fold (fun _ -> describe) [||]
    let length = int (shards.Max(float description.Length))

    if length = 0 then
        Require.reject "likelihood" "No process has any rows."

    let all = shards.Gather description
    let first = Array.take length all

    if Array.chunkBySize length all |> Array.exists ((<>) first) then
        Require.reject (nameof own) "The processes' likelihoods differ in their family, their columns or their domain."

    let bounds = Array.splitInto 4 first[2..]

    {
        Kind = kinds[int first[0]]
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

/// The first coordinate that no shard has a noisy observation of, among rows that may lack some.
let private unobserved (shards: Shards) (shape: Shape) (columns: float[][]) : int option =
    let d = shape.Domain.Dimension

    let firstWithout (precision: int -> float[]) =
        shards.AddUp(Vec.init d (fun k -> if Vec.largest (precision k) > 0.0 then 1.0 else 0.0))
        |> Array.tryFindIndex ((=) 0.0)

    match shape.Kind with
    | _ when d = 1 -> None
    | FamilyKind.Normal -> firstWithout (fun k -> columns[d + k])
    | FamilyKind.CorrelatedNormal -> firstWithout (fun k -> columns[d + k * (k + 3) / 2])
    | FamilyKind.Poisson
    | FamilyKind.Binomial -> firstWithout (fun k -> columns[2 * k + 1])
    | _ -> None

/// The columns without the unused rows, whose fillers would pass for values.
let private usedColumns (data: Observations) : float[][] =
    match Vec.indicesWhere data.Columns[0].Length (data.Cells.IsUnused >> not) with
    | used when used.Length = data.Columns[0].Length -> data.Columns
    | used -> Array.map (Vec.pick used) data.Columns

let private commonFamily (shards: Shards) (shape: Shape) (used: float[][]) : Family =
    match shape.Kind with
    | FamilyKind.LocationScale -> LocationScale.ofColumns shape.Whole.Low[used.Length ..] shards used
    | FamilyKind.StudentT -> Student.ofColumns shards used
    | FamilyKind.ChiSquared
    | FamilyKind.Gamma -> Gamma.ofColumns shards used
    | FamilyKind.Poisson -> CountColumns.ofColumns CountColumns.poisson Poisson.ofColumns shards used
    | FamilyKind.TruncatedPoisson -> Poisson.truncatedOfColumns shards used
    | FamilyKind.Binomial -> CountColumns.ofColumns CountColumns.binomial Binomial.ofColumns shards used
    | FamilyKind.Weibull -> Weibull.ofColumns shards used
    | FamilyKind.Matrix
    | FamilyKind.LogMatrix -> fst (Matrix.family true [| Array.zeroCreate (1 + int shape.Whole.High[0]) |])
    | _ -> Normal.ofColumns shards used

/// `own` is None in a shard with no rows.
let create (shards: Shards) (own: Likelihood option) : Likelihood =
    let shape = commonShape shards own
    let data = own |> Option.fold (fun _ rows -> rows.Rows.Observations) (noRows shape)
    let d, used = shape.Domain.Dimension, usedColumns data

    if not (shards.Any(used[0].Length > 0)) then
        RowTable.RejectUnusable None

    unobserved shards shape used |> Option.iter (Some >> RowTable.RejectUnusable)

    let family, columns =
        if shape.Kind.IsCorrelatedNormal && d > 1 then
            let unit (k: int) =
                own
                |> Option.fold (fun _ rows -> 1.0 / Transform.slope rows.Family.Transforms[k] 0.0) 1.0

            CorrelatedNormal.ofColumns (Vec.init d unit) shards data.Columns
        else
            commonFamily shards shape used, data.Columns

    let observations =
        { data with
            Columns = columns
            Cells = { data.Cells with Unobserved = None }
        }

    let table =
        match own with
        | Some rows -> rows.Rows
        | None -> RowTable.Create(family, observations, System.Environment.ProcessorCount).Within shape.Domain

    Likelihood(shape.Kind, table.Among(shards, family, observations))
