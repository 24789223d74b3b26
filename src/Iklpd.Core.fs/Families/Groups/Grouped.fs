/// Groups of any family's rows, whose densities are multiplied one by one.
module internal Iklpd.Grouped

open Iklpd.Kernels

/// A group's maximum is climbed to from the best of so many of its rows' own.
let private mostGuesses = 16

/// Σ weight·ℓ over one group's rows.
let logOf (rows: RowTable) (members: Members) : int -> float[] -> float =
    let density = rows.Family.Kernel.For Simd.Best

    fun group ->
        let tiles = MemberTiles(members, [| group |])
        fun point -> tiles.Log(density, point)

/// A fractional power of a count's density is not analytic at 0, as the proof's interpolation needs.
let private isAnalytic (family: Family) (members: Members) : bool =
    not (
        family.Transforms
        |> Array.exists (fun transform -> transform.IsSquareRoot || transform.IsArcsine)
    )
    || members.Rows
       |> Array.forall (Array.forall (fun i -> System.Double.IsInteger members.Weights[i]))

let private geometry (rows: RowTable) (shrink: float) (largest: float) (deepest: float) (own: Geometry) : Geometry =
    {
        Hull = fun _ domain -> own.Hull (rows.Within domain).Extent domain
        WidthsAt = own.WidthsAt >> Vec.scale shrink
        Rounding =
            fun depth ->
                largest * own.Rounding(depth + deepest)
                + 4.0 * Vec.Epsilon * sqrt largest * deepest
        IsTight = false
        HoldsForGroups = false
    }

/// One row for each group. Its BestLog leaves out the constants of the group's rows.
let family (likelihood: Likelihood) (members: Members) : Family * Observations =
    let rows, groups, inner = likelihood.Rows, members.Rows, likelihood.Family
    let logs, own = logOf rows members, rows.Observations.BestPoints

    let bestIn (domain: Domain) (g: int) : float[] =
        let log = logs g
        let some = if groups[g].Length = 0 then [| 0 |] else groups[g]

        [| 0 .. 1 + some.Length / mostGuesses .. some.Length - 1 |]
        |> Array.map (fun m -> Domain.clamp domain (own |> Array.map (fun axis -> axis[some[m]])))
        |> Array.maxBy log
        |> RowMaximum.climb domain log

    let best = Array.zeroCreate<float[]> groups.Length
    Chunks.Run(rows.Threads, groups.Length, 64, (fun g -> best[g] <- bestIn inner.Domain g))
    let tops = Vec.init groups.Length (fun g -> logs g best[g])

    for g in Vec.indicesWhere groups.Length (fun g -> tops[g] = -infinity) do
        raise (DataException("rows", 0, groups[g][0], "this row's group has density 0 at every parameter tried"))

    let sizes = groups |> Array.map (Array.sumBy (Array.get members.Weights))
    let shrink = 1.0 / sqrt (max 1.0 (Column.typicalPositive sizes))

    let widths = Vec.scale shrink inner.Widths

    { Family.create
          (PlainKernel(fun simd -> GroupedDensity(inner.Kernel.For simd, members)))
          inner.Domain
          inner.Transforms
          widths with
        Traits =
            { Traits.named inner.Name with
                Quantity = inner.Quantity
                SizeName = inner.SizeName
            }
        ColumnCount = inner.ColumnCount
        ParameterNames = inner.ParameterNames
        IsLocation = inner.IsLocation
        SelectedSides = inner.SelectedSides
        NullAtoms = inner.NullAtoms
        MayRunOff = inner.MayRunOff
        BestWithin = Some(fun domain columns _ -> bestIn domain (int columns[0]))
        Geometry =
            inner.Geometry
            |> Option.filter (fun own -> own.HoldsForGroups && isAnalytic inner members)
            |> Option.map (geometry rows shrink (max 1.0 (Vec.largest sizes)) (Vec.largestSize tops))
    }
    |> RowMaximum.withScalarForm (fun g -> best[g][0]),
    {
        Columns = [| Vec.init groups.Length float; Vec.scale -1.0 tops |]
        BestPoints = Array.transpose best
        BestLog = Array.get tops
        Cells =
            { Cells.complete with
                IsUnused = fun g -> groups[g].Length = 0
                Unobserved = rows.Observations.Cells.Unobserved
            }
    }
