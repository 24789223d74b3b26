namespace Iklpd

/// Integrates rows against fixed laws that a trend may move: in closed form where there is one, and else by quadrature.
[<Sealed>]
type internal Integrator(link: Link, laws: Component[]) =
    let normals =
        if laws |> Array.exists _.IsUniform then
            None
        else
            Some(Component.inLanes laws [||])

    // Moving the laws is the same as moving the row back, and the shift's error adds to the row's.
    let inClosedForm (row: ScalarRow) (adjustment: Adjustment) : float[] =
        let error, back = Special.hypot row.Error adjustment.Error, exp -adjustment.LogScale
        let x, se = (row.Estimate - adjustment.Shift) * back, error * back

        let logs =
            match normals with
            | Some lanes -> lanes.LogsAgainst(x, se)
            | None ->
                laws
                |> Array.map (fun law -> log law.Mass + Component.logAgainstNormal x se law)

        if error = row.Error then
            logs
        else
            logs |> Array.map ((+) (log (row.Error / error)))

    /// For each adjustment, log(mass·∫ exp ℓ dlaw) for each law. Under quadrature, one that adds next to nothing may get −∞.
    member _.Logs(row: ScalarRow, adjustments: Adjustment[]) : float[][] =
        if laws.Length = 0 then
            Array.create adjustments.Length [||]
        elif link.IsIdentity && row.Log.IsNone then
            Array.map (inClosedForm row) adjustments
        else
            Quadrature.logParts link (adjustments |> Array.collect (fun own -> Adjustment.apply own 1.0 laws)) row
            |> Array.chunkBySize laws.Length

    /// The log of the sum over the laws, where they are.
    member this.LogSum(row: ScalarRow) : float =
        Vec.logSumExp (this.Logs(row, [| Adjustment.none |]).[0])
