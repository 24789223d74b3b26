namespace Iklpd

open Iklpd.Kernels

/// Normal rows of several coordinates, with the origin and unit of each in which EM works.
type internal JointRows =
    {
        Rows: NormalRow[]
        Weights: float[]
        /// Each row less its trends' shifts.
        Residuals: NormalRow[]
        Origin: float[]
        Units: float[]
        Layout: FactorLayout
    }

    member this.Dimension: int = this.Units.Length

module internal JointRows =
    let create (some: Dataset) (columns: UnivariateRows[]) (trends: Trend[]) : JointRows =
        let reader = some.Likelihood.Rows.Reader

        let rows, shifts =
            Array.init some.Likelihood.RowCount reader.Normal, JointPrior.bindTrends some.Covariates reader trends

        let lessShifts (number: int) (row: NormalRow) =
            { row with
                X = Array.map2 (fun x own -> x - own.Shift) row.X (shifts number)
            }

        {
            Rows = rows
            Weights = reader.Weights
            Residuals =
                if trends |> Array.forall (fun trend -> trend.Effects.Length = 0) then
                    rows
                else
                    Array.mapi lessShifts rows
            Origin = columns |> Array.map _.Centre
            Units = columns |> Array.map _.Spread
            Layout = FactorLayout(columns.Length, rows[0].Whitening.IsNone)
        }

    /// A row further out than this many units is left to the tail, and must not overflow on the way.
    let private furthest = 1e6

    let standardised (rows: JointRows) (x: float[]) : float[] =
        Vec.init x.Length (fun k -> System.Math.Clamp((x[k] - rows.Origin[k]) / rows.Units[k], -furthest, furthest))

    /// The chosen rows, laid out in tiles for EM's kernel.
    let tiled (context: FitContext) (rows: JointRows) (chosen: Subset) : FactorRows =
        let d, units = rows.Dimension, rows.Units

        let precision (row: NormalRow) : float[] =
            match row.Whitening with
            | None -> Vec.init d (fun k -> pown (min 1e100 (row.Inverses[k] * units[k])) 2)
            | Some root ->
                [|
                    for k in 0 .. d - 1 do
                        for l in 0..k ->
                            Vec.sumOver d (fun m -> (root[m * d + k] * units[k]) * (root[m * d + l] * units[l]))
                |]

        let columns (i: int) (weight: float) =
            Array.concat [ standardised rows rows.Residuals[i].X; precision rows.Rows[i]; [| weight |] ]

        FactorRows(rows.Layout, Array.map2 columns chosen.Numbers chosen.Weights, context.Threads)

    /// A row's log-density under each of some groups of Gaussians.
    let logs (groups: (float * Gaussian)[][]) : NormalRow -> float[] =
        let masses, gaussians = Array.unzip (Array.concat groups)
        let update, logMasses = GaussianUpdate gaussians, Vec.logs masses
        let firsts = groups |> Array.scan (fun first group -> first + group.Length) 0

        fun row ->
            let all = update.Logs(row, logMasses)
            Vec.init groups.Length (fun g -> Vectors.LogSumExp(System.ReadOnlySpan(all, firsts[g], groups[g].Length)))
