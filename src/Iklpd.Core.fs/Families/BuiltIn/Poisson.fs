/// x ~ Poisson(exposure·θ), as it is or given that x ≥ 1.
[<AutoOpen>]
module Iklpd.PoissonFamily

open Iklpd.Kernels
open MathNet.Numerics

let private read (check: float -> string option) (counts: float[]) (exposure: PerRow) : float[] * float[] * Cells =
    let rows = counts.Length
    let x = Column.read (nameof counts) 0 rows check counts

    // No exposure and no events is an empty cell of a table: it says nothing about θ, and is no error.
    let checkExposure (value: float) =
        if value = 0.0 && exposure.IsEach then
            None
        else
            Column.positive "an exposure" 1e100 value

    let exposures = Column.perRow (nameof exposure) 0 rows checkExposure exposure

    for i in 0 .. rows - 1 do
        if exposures[i] = 0.0 && x[i] > 0.0 then
            raise (DataException(nameof exposure, 0, i, $"the exposure is 0, but the count is {Require.show x[i]}"))

    x, exposures, Cells.fillCounts x exposures

/// Half an event is added to the estimate, which keeps a count of 0 off the end of the range. `events` is the
/// column that has their number.
let private ofEvents (kernel: DensityKernel) (events: int) : float[] -> ScalarRow =
    let density = kernel.For Simd.Best

    fun columns ->
        {
            Estimate = (columns[events] + 0.5) / columns[1]
            Error = sqrt (columns[events] + 0.5) / columns[1]
            Size = columns[1]
            Log = Some(density.OfRow columns)
        }

let private row = ofEvents (PoissonKernel 0) 0
let private truncatedRow = ofEvents (TruncatedPoissonKernel()) 2

let private ofRates
    (kernel: DensityKernel)
    (read: float[] -> ScalarRow, draw: float -> System.Random -> float)
    (shards: Shards)
    (largestCount: float)
    (exposures: float[])
    : Family =
    let width = 0.5 / sqrt (Column.typicalAcross shards exposures)

    Family.ofCounts
        kernel
        (Domain([| 0.0 |], [| infinity |]))
        SquareRoot
        width
        (shards.Max largestCount)
        (read, (fun exposure rate -> draw (exposure * rate)))

let private ofColumns (shards: Shards) (columns: float[][]) : Family =
    ofRates (PoissonKernel 0) (row, Sampling.poisson) shards (Vec.largest columns[0]) columns[1]

/// The first column is the count less 1.
let private truncatedOfColumns (shards: Shards) (columns: float[][]) : Family =
    let family =
        ofRates
            (TruncatedPoissonKernel())
            (truncatedRow, Sampling.truncatedPoisson)
            shards
            (1.0 + Vec.largest columns[0])
            columns[1]

    { family with
        Simulation =
            Some
                { family.Simulation.Value with
                    Observed = fun own _ -> own[0] + 1.0
                }
    }

let private plain (counts: float[]) (exposure: PerRow) : Family * Observations =
    let x, exposures, cells = read (Column.count "a count") counts exposure

    ofColumns Shards.Alone [| x; exposures |],
    {
        Columns = [| x; exposures |]
        BestPoints = [| Array.map2 (/) x exposures |]
        BestLog = fun i -> Stirling.poissonMaxLog x[i]
        Cells = cells
    }

let private truncated (counts: float[]) (exposure: PerRow) : Family * Observations =
    let check (count: float) =
        if count = 0.0 then
            Some "a zero-truncated count must be at least 1"
        else
            Column.count "a count" count

    let x, exposures, cells = read check counts exposure

    // The best μ solves μ = x(1 − e^−μ). Newton's method falls to it from x.
    let bestMean (count: float) =
        let improve (mean: float) (_: int) =
            mean - (mean + count * Vec.expm1 -mean) / (1.0 - count * exp -mean)

        if count = 1.0 then 0.0
        elif count > 45.0 then count
        else List.fold improve count [ 1..7 ]

    let means = Array.map bestMean x

    // log[Poisson(x − 1; μ)/Poisson(x − 1; x − 1)·x] at the best μ, where the truncated mean is x.
    let top (i: int) =
        let beyond = x[i] - 1.0

        if beyond = 0.0 then
            0.0
        else
            beyond * Vec.log1p ((means[i] - beyond) / beyond)
            + (beyond - means[i])
            + log x[i]

    let tops = Vec.init x.Length top

    let columns =
        [|
            x |> Array.map (fun count -> count - 1.0)
            exposures
            means
            Vec.scale -1.0 tops
        |]

    truncatedOfColumns Shards.Alone columns,
    {
        Columns = columns
        BestPoints = [| Array.map2 (/) means exposures |]
        BestLog = fun i -> Stirling.poissonMaxLog (x[i] - 1.0) + tops[i] - log x[i]
        Cells = cells
    }

let private kernel (first: int) : DensityKernel = PoissonKernel first

let private law (exposure: float) : RowLaw =
    let below (x: float) (theta: float) =
        if theta = 0.0 then
            1.0
        else
            SpecialFunctions.GammaUpperRegularized(x + 1.0, exposure * theta)

    RowLaw.ofCounts exposure below row

let private truncatedLaw (exposure: float) : RowLaw =
    let below (x: float) (theta: float) =
        if theta = 0.0 then
            1.0
        else
            1.0
            - SpecialFunctions.GammaLowerRegularized(x + 1.0, exposure * theta)
              / -Vec.expm1(-exposure * theta)

    { RowLaw.ofCounts exposure below (fun own -> truncatedRow [| own[0] - 1.0; exposure; own[0]; 0.0 |]) with
        Range = 1.0, infinity
        Shift = 1.0
    }

/// With the count as B, the kernel is 0 at the row's own maximum.
let private response (count: float) (exposure: float) : ResponseRow =
    {
        A = count
        B = max 1.0 count
        Offset = log (exposure / max 1.0 count)
        Saturated = 0.0
    }

let private ofRate (name: string) (law: float -> RowLaw) : Traits =
    { Traits.named name with
        Quantity = Some "rate"
        SizeName = "the exposure"
        Law = Some(fun common -> law (common 1 "exposure"))
    }

let private traits: Traits =
    { ofRate "poisson" law with
        Pool = CountColumns.pool kernel plain
        Coordinate = Some(fun columns k -> plain columns[2 * k] (Each columns[2 * k + 1]))
        Rebuild = Some(CountColumns.rebuild kernel ofColumns)
        Response = Some(Response.Poisson, response)
    }

let private truncatedTraits: Traits =
    { ofRate "truncated-poisson" truncatedLaw with
        Rebuild = Traits.rebuiltBy truncatedOfColumns
    }

let internal builtIn: Traits list = [ traits; truncatedTraits ]

[<RequireQualifiedAccess>]
module Likelihood =
    /// count ~ Poisson(exposure·θ)
    let poisson (counts: seq<float>) (exposure: PerRow) : Likelihood =
        Likelihood.create traits (plain (Column.ofSeq counts) exposure)

    /// count_k ~ Poisson(exposure_k·θ_k), independently: for each coordinate, its counts and their exposures.
    let multivariatePoisson (columns: seq<#seq<float> * PerRow>) : Likelihood =
        Likelihood.create traits (CountColumns.family kernel plain (Column.pairs columns))

    /// count ~ Poisson(exposure·θ), given that it is at least 1. The prior is then that of the rows that were seen.
    let truncatedPoisson (counts: seq<float>) (exposure: PerRow) : Likelihood =
        Likelihood.create truncatedTraits (truncated (Column.ofSeq counts) exposure)
