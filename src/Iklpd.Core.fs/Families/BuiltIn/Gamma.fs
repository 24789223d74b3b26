/// x ~ Gamma with a known shape and mean θ. A scaled χ² with ν degrees of freedom has shape ν/2.
module internal Iklpd.Gamma

open Iklpd.Kernels

let private row (columns: float[]) : ScalarRow =
    let x, shape = columns[0], columns[1]

    {
        Estimate = x
        Error = x / sqrt (max 0.25 shape)
        Size = shape
        Log = Some(fun theta -> shape * (log (x / max theta 1e-140) - (x / max theta 1e-140 - 1.0)))
    }

let ofColumns (shards: Shards) (columns: float[][]) : Family =
    let width = 1.0 / sqrt (max 0.25 (Column.typicalAcross shards columns[1]))

    let draw (shape: float) (mean: float) (random: System.Random) = mean * Sampling.gamma shape random

    Family.ofCounts
        (GammaKernel())
        (Domain([| 1e-140 |], [| infinity |]))
        Logarithmic
        width
        (shards.Max(Vec.largest columns[1]))
        (row, draw)

let family (x: float[]) (argument: string, what: string, toShape: float) (given: PerRow) : Family * Observations =
    let rows = x.Length

    let values =
        Column.read (nameof x) 0 rows (Column.orMissing (Column.positive "an observation" 1e130)) x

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
