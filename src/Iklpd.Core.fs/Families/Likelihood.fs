namespace Iklpd

open System
open Iklpd.Kernels

/// Rows of data, each with a weight and a density p(x_i|θ). In the data, NaN stands for a missing value.
[<Sealed; StructuredFormatDisplay("{Display}")>]
type Likelihood internal (family: Family, domain: Domain, given: float[], threads: int) =
    let unused = Vec.indicesWhere given.Length family.Cells.IsUnused

    let weights =
        if unused.Length = 0 then
            given
        else
            Vec.init given.Length (fun i -> if family.Cells.IsUnused i then 0.0 else given[i])

    let total = Vec.sumOver weights.Length (fun i -> weights[i])

    let rows =
        lazy
            (if total = 0.0 then
                 Require.reject
                     "likelihood"
                     "There are no usable rows: each has a missing value, no weight, or a standard error that is 0 or infinite."

             for k in Option.toList family.Cells.Unobserved do
                 Require.reject "likelihood" $"No row has a usable observation in column {k + 1} of x."

             let inside (k: int) (values: float[]) =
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

             let scales = Array.mapi scale family.Axes

             let tiles =
                 Tiling.Build(family.Columns, weights, total, best, scales, threads, family.IsDiscrete)

             LocalRows(Simd.Best, family.Density Simd.Best, tiles, best, scales, threads) :> IRows)

    // Summed in blocks: one running sum would lose digits over millions of rows.
    let meanBestLog =
        lazy
            (Vec.sumOver (1 + weights.Length / 1024) (fun block ->
                Vec.sumOver (min 1024 (weights.Length - 1024 * block)) (fun i ->
                    let row = 1024 * block + i

                    if weights[row] = 0.0 then
                        0.0
                    else
                        weights[row] / total * family.BestLog row)))

    let cumulative = lazy (Array.scan (+) 0.0 weights)

    /// Rows drawn with replacement, each with the probability of its weight.
    member internal _.Draw(count: int, random: Random) : Likelihood =
        rows.Force() |> ignore<IRows>
        let drawn = Array.init count (fun _ -> Seed.pick random cumulative.Value)

        let batch =
            { family with
                Columns = Array.map (Vec.pick drawn) family.Columns
                BestPoints = Array.map (Vec.pick drawn) family.BestPoints
                BestLog = fun i -> family.BestLog drawn[i]
                Cells = Family.complete
            }

        Likelihood(batch, domain, Array.create count 1.0, threads)

    /// Far fewer rows with nearly the same loss, up to a constant, if there are such. The bins' bias stays below
    /// the rows' own noise.
    member internal _.Binned() : Likelihood option =
        let d = domain.Dimension

        if
            family.Name <> "normal"
            || family.Columns.Length <> 2 * d
            || d > 2
            || weights.Length < 20_000
        then
            None
        else
            Binning.OfMeasured(
                family.Columns,
                weights,
                (if weights.Length < 400_000 then 4
                 elif weights.Length < 5_000_000 then 5
                 else 6),
                threads
            )
            |> Option.ofNullable
            |> Option.map (fun (struct (columns, sums)) ->
                let coarse =
                    { family with
                        Columns = columns
                        BestPoints = columns[.. d - 1]
                        BestLog = (fun _ -> 0.0)
                        Cells =
                            { Family.complete with
                                Unobserved = family.Cells.Unobserved
                            }
                    }

                Likelihood(coarse, domain, sums, threads))

    member internal _.Family: Family = family
    member internal _.RowWeights: float[] = weights
    member internal _.Threads: int = threads
    member internal _.Rows: IRows = rows.Value

    /// The weighted mean of log p(x_i|θ̂_i).
    member internal _.MeanBestLog: float = meanBestLog.Value

    /// The weighted mean of log f(x_i), constants included.
    member internal _.MeanLog(mixed: IMixedRows) : float = meanBestLog.Value + mixed.MeanLog

    member _.RowCount: int = weights.Length

    /// The rows that stay out of a fit, counted from 0: those with a missing value, no exposure or trials, or a
    /// standard error that is 0 or infinite. A normal row with one usable coordinate stays in.
    member _.UnusedRows: Collections.Immutable.ImmutableArray<int> =
        Collections.Immutable.ImmutableArray.Create<int> unused

    /// That of the other rows.
    member _.TotalWeight: float = total

    /// Where θ may lie.
    member _.Domain: Domain = domain

    member private this.Display: string = this.ToString()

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
        let all = Array.ofSeq columns
        Family.requireColumns (nameof columns) all.Length
        builtIn (Normal.family (all |> Array.mapi (fun k -> Normal.read k (fst all[0]).Length)))

    /// x ~ N(θ, Σ): a column of observations for each coordinate, and the upper triangle of Σ row by row, which in
    /// two dimensions is the first variance, the covariance and the second variance.
    let correlatedNormal (x: seq<float[]>) (covariances: seq<PerRow>) : Likelihood =
        let columns = Array.ofSeq x
        Family.requireColumns (nameof x) columns.Length
        builtIn (CorrelatedNormal.family columns (Array.ofSeq covariances))

    /// x = θ + se·t, where t has Student's distribution with df degrees of freedom.
    let studentT (x: float[]) (se: PerRow) (df: PerRow) : Likelihood = builtIn (Student.family x se df)

    /// x ~ θ·χ²(df)/df: a sample variance, for a true variance θ.
    let chiSquared (x: float[]) (df: PerRow) : Likelihood =
        builtIn (Gamma.family "chi-squared" x (nameof df, "the degrees of freedom", 0.5) df)

    /// x ~ Gamma with the given shape and mean θ.
    let gamma (x: float[]) (shape: PerRow) : Likelihood =
        builtIn (Gamma.family "gamma" x (nameof shape, "a shape", 1.0) shape)

    /// x ~ N(θ, se²)
    let normal (x: float[]) (se: PerRow) : Likelihood = multivariateNormal [| x, se |]

    /// x_k ~ N(μ_k, v_k) with θ = (μ_1, …, μ_d, v_1, …, v_d): for each coordinate, its column of observations and
    /// the least variance. Without that floor the likelihood is unbounded.
    let locationScale (columns: seq<float[] * float>) : Likelihood =
        builtIn (LocationScale.family (Array.ofSeq columns))

    /// count ~ Poisson(exposure·θ)
    let poisson (counts: float[]) (exposure: PerRow) : Likelihood =
        builtIn (Poisson.family counts exposure)

    /// count ~ Poisson(exposure·θ), given that it is at least 1. The prior is then that of the rows that were seen.
    let truncatedPoisson (counts: float[]) (exposure: PerRow) : Likelihood =
        builtIn (Poisson.truncated counts exposure)

    /// Your own table: matrix[i][j] is the likelihood of row i under component j. θ is j, counted from 0.
    let ofMatrix (matrix: float[][]) : Likelihood = builtIn (Matrix.family false matrix)

    /// The same, from log-likelihoods, which may be −∞.
    let ofLogMatrix (matrix: float[][]) : Likelihood = builtIn (Matrix.family true matrix)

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
            if
                not (Domain.contains point likelihood.Domain)
                || (likelihood.Family.IsDiscrete && point[0] <> floor point[0])
            then
                Require.reject
                    argument
                    $"{Require.showPoint point} is not in the likelihood's domain, {likelihood.Domain}."

    /// Σ weight_i · log ∫ p(x_i|θ) dρ(θ), constants included.
    let logLikelihood (likelihood: Likelihood) (measure: Measure) : float =
        requireInside (nameof measure) likelihood measure.Support.Points
        let mixed = likelihood.Rows.Under(Array.concat measure.Support.Points, measure.Logs)
        likelihood.TotalWeight * likelihood.MeanLog mixed
