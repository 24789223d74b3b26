/// Several independent counts in a row, each with its own coordinate of θ.
module internal Iklpd.CountColumns

open Iklpd.Kernels

let private product (kernel: int -> DensityKernel) (families: Family[]) : Family =
    let widths = Array.collect _.Widths families

    let domain =
        Domain(families |> Array.collect _.Domain.Low, families |> Array.collect _.Domain.High)

    let simulation =
        { Simulation.create (fun columns theta random ->
              families
              |> Array.mapi (fun k own -> own.Simulation.Value.Draw columns[2 * k ..] [| theta[k] |] random)
              |> Array.concat) with
            Observed = fun columns k -> if columns[2 * k + 1] > 0.0 then columns[2 * k] else nan
        }

    let cell (columns: float[]) (k: int) : ScalarRow option =
        match families[k].Form with
        | RowForm.Scalar read when columns[2 * k + 1] > 0.0 -> read columns[2 * k .. 2 * k + 1] 0
        | _ -> None

    { Family.create
          (ProductKernel(Array.init families.Length (fun k -> kernel (2 * k))))
          domain
          (Array.collect _.Transforms families)
          widths with
        Form = RowForm.Scalar cell
        Simulation = Some simulation
        Geometry =
            Some
                { Geometry.unimodal widths with
                    Rounding = fun depth -> families |> Array.sumBy (fun own -> own.Geometry.Value.Rounding depth)
                }
    }

/// The family of all shards, from the function that gives the family of a single count's two columns.
let rebuild
    (kernel: int -> DensityKernel)
    (ofOne: Shards -> float[][] -> Family)
    (rows: ShardRows)
    : Family * float[][] =
    let ofKnown (pair: float[][]) =
        ofOne
            rows.Shards
            (pair
             |> Array.map (Vec.pick (Vec.indicesWhere pair[1].Length (fun i -> pair[1][i] > 0.0))))

    rows.RequireObserved(fun k -> 2 * k + 1)

    match rows.Used with
    | [| _; _ |] -> ofOne rows.Shards rows.Used, rows.Columns
    | _ -> product kernel (Array.chunkBySize 2 rows.Used |> Array.map ofKnown), rows.Columns

/// `read` gives one coordinate's family, whose columns are the count and its exposure or trials. `kernel` makes that
/// family's density for a place among all columns. A missing count becomes 0 of 0, which says nothing.
let family
    (kernel: int -> DensityKernel)
    (read: float[] -> PerRow -> Family * Observations)
    (columns: (float[] * PerRow)[])
    : Family * Observations =
    let column (k: int) =
        try
            columns[k] ||> read
        with :? DataException as error ->
            raise (DataException(error.ParamName, k, error.Row, error.Problem))

    match Array.init columns.Length column with
    | [| only |] -> only
    | both ->
        let families, parts = Array.unzip both
        let rows = parts[0].Columns[0].Length

        if parts |> Array.exists (fun part -> part.Columns[0].Length <> rows) then
            Require.reject "columns" "They differ in length."

        let known (part: Observations) (values: float[]) =
            Vec.init rows (fun i -> if part.Cells.IsUnused i then 0.0 else values[i])

        product kernel families,
        {
            Columns = parts |> Array.collect (fun part -> Array.map (known part) part.Columns)
            BestPoints = Array.collect _.BestPoints parts
            BestLog =
                fun i ->
                    parts
                    |> Array.sumBy (fun part -> if part.Cells.IsUnused i then 0.0 else part.BestLog i)
            Cells =
                { Cells.complete with
                    IsUnused = fun i -> parts |> Array.forall (fun part -> part.Cells.IsUnused i)
                    Unobserved =
                        parts
                        |> Array.tryFindIndex (fun part -> Seq.forall part.Cells.IsUnused (seq { 0 .. rows - 1 }))
                }
        }

/// A group's counts add up, and so do their exposures or trials. A fractional weight would leave no whole count.
let pool
    (kernel: int -> DensityKernel)
    (read: float[] -> PerRow -> Family * Observations)
    (groups: GroupedRows)
    : (Family * Observations) option =
    if
        groups.Members
        |> Array.forall (Array.forall (fun i -> System.Double.IsInteger groups.Weights[i]))
    then
        Array.init groups.Data.BestPoints.Length (fun k -> groups.Sums(2 * k), Each(groups.Sums(2 * k + 1)))
        |> family kernel read
        |> Some
    else
        None
