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

/// Where each row falls away from a box, so does their product: that is the proof of every hull but the correlated one.
/// A fractional power of a count's density is not analytic at 0, as interpolation needs.
let private hasProof (likelihood: Likelihood) (members: Members) : bool =
    let hasRoots =
        likelihood.Family.Transforms
        |> Array.exists (fun transform -> transform.IsSquareRoot || transform.IsArcsine)

    not (
        likelihood.Kind.IsCorrelatedNormal
        || likelihood.Kind.IsRegression
        || likelihood.Kind.IsGrouped
    )
    && (not hasRoots
        || members.Rows
           |> Array.forall (Array.forall (fun i -> System.Double.IsInteger members.Weights[i])))

let private geometry (rows: RowTable) (shrink: float) (largest: float) (deepest: float) (own: Geometry) : Geometry =
    {
        Hull = fun _ domain -> own.Hull (rows.Within domain).Extent domain
        WidthsAt = own.WidthsAt >> Vec.scale shrink
        Rounding =
            fun depth ->
                largest * own.Rounding(depth + deepest)
                + 4.0 * Vec.Epsilon * sqrt largest * deepest
        IsTight = false
    }

/// BestLog leaves out the rows' own constants.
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

    { Family.create (GroupedKernel(inner.Kernel, members)) inner.Domain inner.Transforms (Vec.scale shrink inner.Widths) with
        ColumnCount = inner.ColumnCount
        ParameterNames = inner.ParameterNames
        IsLocation = inner.IsLocation
        NullAtoms = inner.NullAtoms
        MayRunOff = inner.MayRunOff
        BestWithin = Some(fun domain columns _ -> bestIn domain (int columns[0]))
        Geometry =
            inner.Geometry
            |> Option.filter (fun _ -> hasProof likelihood members)
            |> Option.map (geometry rows shrink (max 1.0 (Vec.largest sizes)) (Vec.largestSize tops))
    },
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
