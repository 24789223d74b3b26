namespace Iklpd

open Iklpd.Kernels

/// Integrates rows against fixed components that a trend may move: in closed form where there is one, and else by
/// quadrature. Each form is tabulated when a row first needs it.
[<Sealed>]
type internal Integrator(link: Link, parts: Component[]) =
    /// A trend's error is rounded to this step of its logarithm, so that rows with about the same one share a table.
    static let errorStep = 0.02

    let areNormal = not (parts |> Array.exists _.IsUniform)

    let normals, table =
        lazy (Component.inLanes parts), lazy (Quadrature(Component.density parts))

    let widened =
        lazy System.Collections.Concurrent.ConcurrentDictionary<float, Quadrature>()

    let tableFor (error: float) : Quadrature =
        Quadrature(Component.density (Adjustment.apply { Adjustment.none with Error = error } 1.0 parts))

    let placed (row: ScalarRow) (adjustment: Adjustment) : PlacedRow =
        let struct (estimate, error), scale = link.Place row, exp adjustment.LogScale

        PlacedRow(
            row.InLanes,
            (estimate - adjustment.Shift) / scale,
            error / scale,
            link.Bounds,
            adjustment.Shift,
            scale
        )

    // Moving the components is the same as moving the row back, and the shift's error adds to the row's.
    let inClosedForm (row: ScalarRow) (adjustment: Adjustment) : float[] =
        let error, back = Special.hypot row.Error adjustment.Error, exp -adjustment.LogScale
        let x, se = (row.Estimate - adjustment.Shift) * back, error * back

        let logs =
            if areNormal then
                normals.Value.LogsAgainst(x, se)
            else
                parts
                |> Array.map (fun part -> log part.Mass + Component.logAgainstNormal x se part)

        if error = row.Error then
            logs
        else
            logs |> Array.map ((+) (log (row.Error / error)))

    /// log(mass·∫ exp ℓ dG) for each component, perhaps with more entries after those. Under quadrature, one that adds
    /// next to nothing may get −∞.
    member _.Logs(row: ScalarRow, adjustment: Adjustment) : float[] =
        if parts.Length = 0 then
            [||]
        elif link.IsIdentity && row.Log.IsNone then
            inClosedForm row adjustment
        else
            let own, steps =
                placed row adjustment, round ((log adjustment.Error - adjustment.LogScale) / errorStep)

            (if adjustment.Error = 0.0 then
                 table.Value
             else
                 widened.Value.GetOrAdd(exp (steps * errorStep), tableFor))
                .LogsByLaw
                &own

    /// log ∫ exp ℓ dG over all components, and the row's posterior under them. Its mean and sd may be known.
    member _.Given(row: ScalarRow, moments: struct (float * float) voption) : struct (float * IContinuous) =
        if parts.Length = 0 then
            struct (-infinity, Unchecked.defaultof<IContinuous>)
        elif areNormal && link.IsIdentity && row.Log.IsNone then
            let struct (logMass, posterior) = normals.Value.Given(row.Estimate, row.Error)
            struct (logMass, NormalMixture posterior)
        else
            let own = placed row Adjustment.none
            let found = table.Value.Posterior &own
            struct (found.LogMass, Tabulated(link, found, defaultValueArg moments found.Moments))
