/// x_k ~ N(θ_k, se_k²), independently for each coordinate k.
module internal Iklpd.Normal

open System

let family (columns: (float[] * PerRow)[]) : Family =
    if columns.Length = 0 then
        Require.reject (nameof columns) "There must be at least one column."

    let rows = (fst columns[0]).Length
    let observation = Family.finite "an observation" Family.Largest
    let error = Family.positive "a standard error" Family.Largest

    let x =
        columns
        |> Array.mapi (fun k (values, _) -> Family.column "x" k rows observation values)

    let se =
        columns
        |> Array.mapi (fun k (_, errors) -> Family.perRow "se" k rows error errors)

    let inverses =
        se |> Array.map (fun errors -> Vec.init rows (fun i -> 1.0 / errors[i]))
    // With the smallest error as the unit, no derivative overflows.
    let units = inverses |> Array.map (fun inverse -> 1.0 / Vec.largest inverse)
    let widths = Vec.init x.Length (fun k -> Family.typical se[k] / units[k])

    for k in 0 .. x.Length - 1 do
        if not (Vec.largestSize x[k] / units[k] < Family.Largest && widths[k] < 1e100) then
            let row = Array.IndexOf(inverses[k], Vec.largest inverses[k])

            raise (
                DataException(
                    "se",
                    k,
                    row,
                    $"the standard error {Require.show se[k].[row]} is too small beside the other values"
                )
            )

    {
        Name = "normal"
        Domain = Domain.real x.Length
        Axes = Array.map Linear units
        Widths = widths
        Columns = Array.append x inverses
        BestPoints = x
        BestLog = fun i -> Vec.sumOver inverses.Length (fun k -> log (inverses[k][i] / sqrt (2.0 * Math.PI)))
        Density = fun simd -> simd.Normal units
        Seeds = Family.noSeeds x.Length
        Geometry =
            Some
                {
                    Hull = Family.hull x
                    WidthsAt = fun _ -> widths
                    Rounding = 0.0
                }
    }
