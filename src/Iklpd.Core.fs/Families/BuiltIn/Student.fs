/// x = θ + se·t, where t has Student's distribution.
[<AutoOpen>]
module Iklpd.StudentFamily

open System
open Iklpd.Kernels

let private density: Density = StudentKernel(1.0).For Simd.Best

let private row (columns: float[]) : ScalarRow =
    let x, inverse = columns[0], columns[1]

    {
        Estimate = x
        Error = 1.0 / inverse
        Size = 1.0 / inverse
        Log = Some(density.OfRow columns)
    }

let private simulate (columns: float[]) (theta: float) (random: Random) : float =
    theta
    + Seed.gaussian random
      / (columns[1] * sqrt (Sampling.gamma (0.5 * columns[2]) random))

let private ofScale (unit: float, width: float) : Family =
    { Normal.ofScales [| unit, width |] with
        Kernel = StudentKernel unit
        Form = RowForm.OfOne row
        Simulation = Some(Simulation.ofOne simulate)
    }

let private ofColumns (shards: Shards) (columns: float[][]) : Family =
    ofScale (Normal.checkedScaleOf shards columns[0] columns[1])

let private family (x: float[]) (se: PerRow) (degrees: PerRow) : Family * Observations =
    let column = Normal.read 0 x.Length (x, se)

    let check (value: float) =
        if value = infinity then
            None
        else
            Column.positive "the degrees of freedom" 1e6 (min value 1e6)

    let given = Column.perRow "df" 0 x.Length check degrees

    for i in 0 .. x.Length - 1 do
        if Double.IsNaN given[i] && column.Inverses[i] > 0.0 then
            column.Inverses[i] <- 0.0

    let nu = given |> Array.map (fun value -> if value < 1e30 then value else 1e30)
    let rows = snd (Normal.family [| column |])

    // Γ((ν + 1)/2)/(Γ(ν/2)·√(ν/2)), which tends to 1.
    let logFactor (nu: float) =
        let k = 0.5 * nu

        Stirling.poissonMaxLog k - Stirling.poissonMaxLog (k + 0.5)
        + (k - 0.5) * Vec.log1p (0.5 / k)
        - 0.5

    ofScale (column.Unit, column.Width),
    { rows with
        Columns = Array.append rows.Columns [| nu |]
        BestLog = fun i -> rows.BestLog i + logFactor nu[i]
    }

/// With more degrees of freedom, the distribution function is the normal one to about seven digits.
let private normalBeyond = 1e7

let private law (inverse: float) (df: float) : RowLaw =
    let below (x: float) (theta: float) =
        if df > normalBeyond then
            Special.normalBelow ((x - theta) * inverse)
        else
            MathNet.Numerics.Distributions.StudentT.CDF(0.0, 1.0, df, (x - theta) * inverse)

    RowLaw.continuous below (fun x -> row [| x; inverse; df |])

let private traits: Traits =
    { Traits.named "student-t" with
        Law = Some(fun common -> law (common 1 "standard error") (common 2 "number of degrees of freedom"))
        Rebuild = Traits.rebuiltBy ofColumns
    }

let internal builtIn: Traits list = [ traits ]

[<RequireQualifiedAccess>]
module Likelihood =
    /// x = θ + se·t, where t has Student's distribution with df degrees of freedom.
    let studentT (x: seq<float>) (se: PerRow) (df: PerRow) : Likelihood =
        Likelihood.create traits (family (Column.ofSeq x) se df)
