namespace Iklpd

/// Integrates rows against fixed components that a trend may move: in closed form where there is one, and else by
/// quadrature.
[<Sealed>]
type internal Integrator(link: Link, parts: Component[]) =
    let normals =
        if parts |> Array.exists _.IsUniform then
            None
        else
            Some(Component.inLanes parts [||])

    // Moving the components is the same as moving the row back, and the shift's error adds to the row's.
    let inClosedForm (row: ScalarRow) (adjustment: Adjustment) : float[] =
        let error, back = Special.hypot row.Error adjustment.Error, exp -adjustment.LogScale
        let x, se = (row.Estimate - adjustment.Shift) * back, error * back

        let logs =
            match normals with
            | Some lanes -> lanes.LogsAgainst(x, se)
            | None ->
                parts
                |> Array.map (fun part -> log part.Mass + Component.logAgainstNormal x se part)

        if error = row.Error then
            logs
        else
            logs |> Array.map ((+) (log (row.Error / error)))

    /// For each adjustment, log(mass·∫ exp ℓ dG) for each component. Under quadrature, one that adds next to nothing
    /// may get −∞.
    member _.Logs(row: ScalarRow, adjustments: Adjustment[]) : float[][] =
        if parts.Length = 0 then
            Array.create adjustments.Length [||]
        elif link.IsIdentity && row.Log.IsNone then
            Array.map (inClosedForm row) adjustments
        else
            Quadrature.logParts link (adjustments |> Array.collect (fun own -> Adjustment.apply own 1.0 parts)) row
            |> Array.chunkBySize parts.Length
