/// Several independent counts in a row, each with its own coordinate of θ.
module internal Iklpd.CountColumns

open Iklpd.Kernels

let poisson (first: int) : DensityKernel = PoissonKernel first

let binomial (first: int) : DensityKernel = BinomialKernel first

let private product (kernel: int -> DensityKernel) (families: Family[]) : Family =
    let widths = Array.collect _.Widths families

    let domain =
        Domain(families |> Array.collect _.Domain.Low, families |> Array.collect _.Domain.High)

    let simulate (columns: float[]) (k: int) (theta: float[]) =
        families[k].Simulate.Value columns[2 * k ..] 0 [| theta[k] |]

    { Family.create
          (ProductKernel(Array.init families.Length (fun k -> kernel (2 * k))))
          domain
          (Array.collect _.Transforms families)
          widths with
        Simulate = Some simulate
        Geometry =
            Some
                { Geometry.unimodal widths with
                    Rounding = fun depth -> families |> Array.sumBy (fun own -> own.Geometry.Value.Rounding depth)
                }
    }

/// The family of all shards' columns, given that of a single count's. Some row must have each count.
let ofColumns
    (kernel: int -> DensityKernel)
    (ofOne: Shards -> float[][] -> Family)
    (shards: Shards)
    (columns: float[][])
    : Family =
    let ofKnown (pair: float[][]) =
        ofOne
            shards
            (pair
             |> Array.map (Vec.pick (Vec.indicesWhere pair[1].Length (fun i -> pair[1][i] > 0.0))))

    match columns with
    | [| _; _ |] -> ofOne shards columns
    | _ -> product kernel (Array.chunkBySize 2 columns |> Array.map ofKnown)

/// From one family for each column, whose own columns are the count and its exposure or trials. `kernel` makes its density
/// for another place among the columns. A missing count becomes 0 of 0, which says nothing.
let family (kernel: int -> DensityKernel) (read: int -> Family * Observations) (count: int) : Family * Observations =
    let column (k: int) =
        try
            read k
        with :? DataException as error ->
            raise (DataException(error.ParamName, k, error.Row, error.Problem))

    match Array.init count column with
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
