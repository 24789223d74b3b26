/// x ~ Gamma with a known shape and mean θ. A scaled χ² with ν degrees of freedom has shape ν/2.
[<AutoOpen>]
module Iklpd.GammaFamily

open Iklpd.Kernels
open MathNet.Numerics

let private density: Density = GammaKernel().For Simd.Best

let private row (columns: float[]) : ScalarRow =
    let x, shape = columns[0], columns[1]

    {
        Estimate = x
        Error = x / sqrt (max 0.25 shape)
        Size = shape
        Log = Some(density.OfRow columns)
    }

let private ofColumns (shards: Shards) (columns: float[][]) : Family =
    let width = 1.0 / sqrt (max 0.25 (Column.typicalAcross shards columns[1]))

    let draw (shape: float) (mean: float) (random: System.Random) = mean * Sampling.gamma shape random

    { Family.ofCounts
          (GammaKernel())
          (Domain([| 1e-140 |], [| infinity |]))
          Logarithmic
          width
          (shards.Max(Vec.largest columns[1]))
          (row, draw) with
        CanBin = true
    }

let private family
    (x: float[])
    (argument: string, what: string, toShape: float)
    (given: PerRow)
    : Family * Observations =
    let rows = x.Length

    let values =
        Column.read (nameof x) 0 rows (Column.positive "an observation" 1e130) x

    let shapes =
        Column.perRow argument 0 rows (Column.positive what 1e15) given
        |> Vec.scale toShape

    let cells = Cells.fillMissing [| values; shapes |]

    ofColumns Shards.Alone [| values; shapes |],
    {
        Columns = [| values; shapes |]
        BestPoints = [| values |]
        BestLog = fun i -> Stirling.poissonMaxLog shapes[i] + log (shapes[i] / values[i])
        Cells = cells
    }

let private law (shape: float) : RowLaw =
    let below (x: float) (theta: float) =
        SpecialFunctions.GammaLowerRegularized(shape, min 1e100 (shape * x / theta))

    { RowLaw.continuous below (fun x -> row [| x; shape |]) with
        Range = System.Double.Epsilon, infinity
    }

/// A group's shapes add up, and weigh the mean of its observations.
let private pool (groups: GroupedRows) : (Family * Observations) option =
    let means =
        groups.Each(fun rows -> fst (groups.Mean(rows, 0, Array.get groups.Data.Columns[1])))

    Some(family means ("shape", "a group's shape", 1.0) (Each(groups.Sums 1)))

let private traits (name: string) (size: string) : Traits =
    { Traits.named name with
        SizeName = $"the {size}"
        Law = Some(fun common -> law (common 1 size))
        Pool = pool
        Rebuild = Traits.rebuiltBy ofColumns
    }

let private gammaTraits: Traits = traits "gamma" "shape"
let private chiSquaredTraits: Traits = traits "chi-squared" "degrees of freedom"
let internal builtIn: Traits list = [ gammaTraits; chiSquaredTraits ]

[<RequireQualifiedAccess>]
module Likelihood =
    /// x ~ Gamma with the given shape and mean θ.
    let gamma (x: seq<float>) (shape: PerRow) : Likelihood =
        Likelihood.create gammaTraits (family (Column.ofSeq x) (nameof shape, "a shape", 1.0) shape)

    /// x ~ θ·χ²(df)/df: a sample variance, for a true variance θ.
    let chiSquared (x: seq<float>) (df: PerRow) : Likelihood =
        Likelihood.create chiSquaredTraits (family (Column.ofSeq x) (nameof df, "the degrees of freedom", 0.5) df)
