/// x = θ + se·t, where t has Student's distribution.
module internal Iklpd.Student

open System

let family (x: float[]) (se: PerRow) (degrees: PerRow) : Family =
    let column = Normal.read 0 x.Length (x, se)

    let check (value: float) =
        if value = infinity then
            None
        else
            Family.positive "the degrees of freedom" 1e6 (min value 1e6)

    let given = Family.perRow "df" 0 x.Length check degrees

    for i in 0 .. x.Length - 1 do
        if Double.IsNaN given[i] && column.Inverses[i] > 0.0 then
            column.Inverses[i] <- 0.0

    let nu = given |> Array.map (fun value -> if value < 1e30 then value else 1e30)
    let normal = Normal.family [| column |]

    // Γ((ν + 1)/2)/(Γ(ν/2)·√(ν/2)), which tends to 1.
    let logFactor (nu: float) =
        let k = 0.5 * nu

        Family.bestCountLog k - Family.bestCountLog (k + 0.5)
        + (k - 0.5) * Vec.log1p (0.5 / k)
        - 0.5

    { normal with
        Name = "student-t"
        Columns = Array.append normal.Columns [| nu |]
        BestLog = fun i -> normal.BestLog i + logFactor nu[i]
        Density = fun simd -> simd.Student column.Unit
    }
