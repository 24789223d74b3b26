/// x ~ Binomial(trials, θ).
[<AutoOpen>]
module Iklpd.BinomialFamily

open Iklpd.Kernels
open MathNet.Numerics

let private density: Density = BinomialKernel(0).For Simd.Best

/// Half a success and half a failure are added to the estimate, which keeps it off the ends of the range.
let private row (columns: float[]) : ScalarRow =
    let x, n = columns[0], columns[1]
    let share = (x + 0.5) / (n + 1.0)

    {
        Estimate = share
        Error = sqrt (share * (1.0 - share) / (n + 1.0))
        Size = n
        Log = Some(density.OfRow columns)
    }

let private ofColumns (shards: Shards) (columns: float[][]) : Family =
    let x, n = columns[0], columns[1]
    let width = 0.5 / sqrt (Column.typicalAcross shards n)
    let largest = shards.Max(Vec.maxOver x.Length (fun i -> min x[i] (n[i] - x[i])))
    Family.ofCounts (BinomialKernel 0) (Domain([| 0.0 |], [| 1.0 |])) Arcsine width largest (row, Sampling.binomial)

let private family (successes: float[]) (trials: PerRow) : Family * Observations =
    let rows = successes.Length

    let x =
        Column.read (nameof successes) 0 rows (Column.count "a number of successes") successes

    let n =
        Column.perRow (nameof trials) 0 rows (Column.count "a number of trials") trials

    for i in 0 .. rows - 1 do
        if x[i] > n[i] then
            let problem =
                $"{Require.show x[i]} successes are more than the {Require.show n[i]} trials"

            raise (DataException(nameof successes, 0, i, problem))

    let cells = Cells.fillCounts x n
    let shares = Vec.init rows (fun i -> x[i] / n[i])

    ofColumns Shards.Alone [| x; n |],
    {
        Columns = [| x; n |]
        BestPoints = [| shares |]
        BestLog =
            fun i ->
                Stirling.poissonMaxLog x[i] + Stirling.poissonMaxLog (n[i] - x[i])
                - Stirling.poissonMaxLog n[i]
        Cells = cells
    }

let private kernel (first: int) : DensityKernel = BinomialKernel first

let private law (trials: float) : RowLaw =
    let below (x: float) (theta: float) =
        if x >= trials then
            1.0
        else
            SpecialFunctions.BetaRegularized(trials - x, x + 1.0, 1.0 - theta)

    { RowLaw.ofCounts trials below row with
        Range = 0.0, trials
    }

let private response (x: float) (trials: float) : ResponseRow =
    {
        A = x
        B = trials
        Offset = 0.0
        Saturated =
            Special.timesLog x (x / trials)
            + Special.timesLog (trials - x) (1.0 - x / trials)
    }

let private traits: Traits =
    { Traits.named "binomial" with
        Quantity = Some "probability"
        SizeName = "the number of trials"
        Law = Some(fun common -> law (common 1 "number of trials"))
        Pool = CountColumns.pool kernel family
        Coordinate = Some(fun columns k -> family columns[2 * k] (Each columns[2 * k + 1]))
        Rebuild = Some(CountColumns.rebuild kernel ofColumns)
        Response = Some(Response.Binomial, response)
    }

let internal builtIn: Traits list = [ traits ]

[<RequireQualifiedAccess>]
module Likelihood =
    /// successes ~ Binomial(trials, θ)
    let binomial (successes: seq<float>) (trials: PerRow) : Likelihood =
        Likelihood.create traits (family (Column.ofSeq successes) trials)

    /// successes_k ~ Binomial(trials_k, θ_k), independently: for each coordinate, its successes and their trials.
    let multivariateBinomial (columns: seq<#seq<float> * PerRow>) : Likelihood =
        Likelihood.create traits (CountColumns.family kernel family (Column.pairs columns))
