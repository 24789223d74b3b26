namespace Iklpd

open System
open Iklpd.Kernels

/// Rows of data, each with a weight and a density p(x_i|θ).
[<Sealed>]
type Likelihood internal (family: Family, domain: Domain, weights: float[], threads: int) =
    let total = Vec.sumOver weights.Length (fun i -> weights[i])

    let rows =
        lazy
            (let inside (k: int) (values: float[]) =
                if domain.Low[k] = family.Domain.Low[k] && domain.High[k] = family.Domain.High[k] then
                    values
                else
                    values
                    |> Array.map (fun value -> Math.Clamp(value, domain.Low[k], domain.High[k]))

             let scale (k: int) (axis: Axis) =
                 match axis with
                 | Linear unit -> unit * family.Widths[k]
                 | _ -> 1.0

             let best = Array.mapi inside family.BestPoints
             let shares = Vec.init weights.Length (fun i -> weights[i] / total)
             let tiles = Tiling.Build(family.Columns, shares, best, Array.mapi scale family.Axes)
             LocalRows(Simd.Best, family.Density Simd.Best, tiles, best, threads) :> IRows)

    // Summed in blocks: one running sum would lose digits over millions of rows.
    let meanBestLog =
        lazy
            (Vec.sumOver (1 + weights.Length / 1024) (fun block ->
                Vec.sumOver (min 1024 (weights.Length - 1024 * block)) (fun i ->
                    weights[1024 * block + i] / total * family.BestLog(1024 * block + i))))

    let cumulative = lazy (Array.scan (+) 0.0 weights)

    /// Rows drawn with replacement, each with the probability of its weight.
    member internal _.Draw(count: int, random: Random) : Likelihood =
        let sums = cumulative.Value

        let rec draw () =
            match Array.BinarySearch(sums, random.NextDouble() * Array.last sums) with
            | place when place < 0 && ~~~place < sums.Length -> ~~~place - 1
            | _ -> draw ()

        let drawn = Array.init count (fun _ -> draw ())

        let batch =
            { family with
                Columns = Array.map (Vec.pick drawn) family.Columns
                BestPoints = Array.map (Vec.pick drawn) family.BestPoints
                BestLog = fun i -> family.BestLog drawn[i]
            }

        Likelihood(batch, domain, Array.create count 1.0, threads)

    member internal _.Family: Family = family
    member internal _.RowWeights: float[] = weights
    member internal _.Threads: int = threads
    member internal _.Rows: IRows = rows.Value

    /// The weighted mean of log p(x_i|θ̂_i).
    member internal _.MeanBestLog: float = meanBestLog.Value

    /// The weighted mean of log f(x_i), constants included.
    member internal _.MeanLog(mixed: IMixedRows) : float = meanBestLog.Value + mixed.MeanLog

    member _.RowCount: int = weights.Length
    member _.TotalWeight: float = total

    /// Where θ may lie.
    member _.Domain: Domain = domain

    override _.ToString() : string =
        $"{family.Name} likelihood of {weights.Length} rows, θ in {domain}"

[<RequireQualifiedAccess>]
module Likelihood =
    let private ofFamily (threads: int) (family: Family) : Likelihood =
        Likelihood(family, family.Domain, Array.create family.Columns[0].Length 1.0, threads)

    let private builtIn (family: Family) : Likelihood =
        ofFamily Environment.ProcessorCount family

    /// x_k ~ N(θ_k, se_k²): for each coordinate, its column of observations and their standard errors.
    let multivariateNormal (columns: seq<float[] * PerRow>) : Likelihood =
        builtIn (Normal.family (Array.ofSeq columns))

    /// x ~ N(θ, se²)
    let normal (x: float[]) (se: PerRow) : Likelihood = multivariateNormal [| x, se |]

    /// x_k ~ N(μ_k, v_k) with θ = (μ_1, …, μ_d, v_1, …, v_d): for each coordinate, its column of observations and
    /// the least variance. Without that floor the likelihood is unbounded.
    let locationScale (columns: seq<float[] * float>) : Likelihood =
        builtIn (LocationScale.family (Array.ofSeq columns))

    /// count ~ Poisson(exposure·θ)
    let poisson (counts: float[]) (exposure: PerRow) : Likelihood =
        builtIn (Poisson.family counts exposure)

    /// successes ~ Binomial(trials, θ)
    let binomial (successes: float[]) (trials: PerRow) : Likelihood =
        builtIn (Binomial.family successes trials)

    /// Your own log p(row|θ). It may be −∞, but not NaN or +∞, anywhere in the domain, bounds included.
    /// It is called from one thread at a time unless withThreads says otherwise.
    let custom (domain: Domain) (logDensity: 'Row -> float[] -> float) (rows: seq<'Row>) : Likelihood =
        let data = Array.ofSeq rows
        ofFamily 1 (Custom.family domain data.Length (fun row point -> logDensity data[row] point))

    /// Sets the row weights: a row of weight 2 counts as two equal rows, and one of weight 0 not at all.
    let withWeights (weights: float[]) (likelihood: Likelihood) : Likelihood =
        let check (weight: float) =
            if weight < 0.0 then
                Some "a weight must not be negative"
            else
                Family.finite "a weight" 1e280 weight

        let copy = Family.column (nameof weights) 0 likelihood.RowCount check weights
        let heaviest = Vec.largest copy

        if heaviest = 0.0 then
            Require.reject (nameof weights) "Every weight is 0."

        match
            copy
            |> Array.tryFindIndex (fun weight -> weight > 0.0 && weight / heaviest < 1e-100)
        with
        | Some row ->
            let problem =
                $"the weight {Require.show copy[row]} is over 1e100 times smaller than the largest; make it 0"

            raise (DataException(nameof weights, 0, row, problem))
        | None -> Likelihood(likelihood.Family, likelihood.Domain, copy, likelihood.Threads)

    /// Keeps θ inside a domain as well: non-negative effects, say.
    let within (domain: Domain) (likelihood: Likelihood) : Likelihood =
        let own = likelihood.Domain

        if domain.Dimension <> own.Dimension then
            Require.reject (nameof domain) $"It has {domain.Dimension} coordinates, but θ has {own.Dimension}."

        let lower, upper =
            Array.map2 max own.Low domain.Low, Array.map2 min own.High domain.High

        if Array.exists2 (>) lower upper then
            Require.reject (nameof domain) $"{domain} has no point in common with {own}."

        Likelihood(likelihood.Family, Domain(lower, upper), likelihood.RowWeights, likelihood.Threads)

    /// The most threads that a sum over the rows may use. It never changes a result.
    let withThreads (threads: int) (likelihood: Likelihood) : Likelihood =
        Require.atLeast 1 (nameof threads) threads
        Likelihood(likelihood.Family, likelihood.Domain, likelihood.RowWeights, min threads 1024)

    let internal requireInside (argument: string) (likelihood: Likelihood) (points: float[][]) : unit =
        for point in points do
            if not (Domain.contains point likelihood.Domain) then
                Require.reject
                    argument
                    $"{Require.showPoint point} is not in the likelihood's domain, {likelihood.Domain}."

    /// Σ weight_i · log ∫ p(x_i|θ) dρ(θ), constants included.
    let logLikelihood (likelihood: Likelihood) (measure: Measure) : float =
        requireInside (nameof measure) likelihood measure.Support.Points
        let mixed = likelihood.Rows.Under(Array.concat measure.Support.Points, measure.Logs)
        likelihood.TotalWeight * likelihood.MeanLog mixed
