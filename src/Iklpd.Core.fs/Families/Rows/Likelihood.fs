namespace Iklpd

open System

/// The families. A new one gets a case here and a function below.
[<RequireQualifiedAccess>]
type internal FamilyKind =
    | Normal
    | CorrelatedNormal
    | LocationScale
    | StudentT
    | ChiSquared
    | Gamma
    | Poisson
    | TruncatedPoisson
    | Binomial
    | Weibull
    | Censored
    | Matrix
    | LogMatrix
    | Custom
    /// θ is the coefficients of a linear predictor for rows of that kind.
    | Regression of FamilyKind
    /// Groups of such rows that have no sufficient statistic.
    | Grouped of FamilyKind

    /// In model files, and for the tool's --family.
    member this.Name: string =
        match this with
        | Normal
        | CorrelatedNormal -> "normal"
        | LocationScale -> "location-scale"
        | StudentT -> "student-t"
        | ChiSquared -> "chi-squared"
        | Gamma -> "gamma"
        | Poisson -> "poisson"
        | TruncatedPoisson -> "truncated-poisson"
        | Binomial -> "binomial"
        | Weibull -> "weibull"
        | Censored -> "censored"
        | Regression rows
        | Grouped rows -> rows.Name
        | Matrix -> "matrix"
        | LogMatrix -> "log-matrix"
        | Custom -> "custom"

/// What some rows do for themselves, in place of sums over every pair of a row and an atom.
type internal OwnMethods =
    {
        LogLikelihood: RowTable -> Measure -> float
        /// A round of the NPMLE, whose report has the exact loss and a proved gap.
        Step: RowTable -> Step<Measure>
        /// A measure for those rounds to start from.
        Start: RowTable -> Measure
        /// The rows' posteriors under a prior on atoms, with signs taken from the given null.
        Posteriors: float -> Measure -> RowTable -> seq<RowPosterior>
        /// For each atom, the (left, right] within which it could move and change no row's probability.
        Intervals: RowTable -> Measure -> struct (float * float)[]
    }

/// What the x columns are called in summaries, tables and pictures.
type internal Labels =
    {
        /// None for x, or x1, x2 and so on.
        Names: string[] option
        /// Whether the columns are the logarithms of ratios.
        IsLog: bool
    }

/// Rows of data, each with a weight and a density p(x_i|θ). In the data, NaN stands for a missing value.
[<Sealed; StructuredFormatDisplay("{Display}")>]
type Likelihood internal (kind: FamilyKind, rows: RowTable, own: OwnMethods option, labels: Labels) =
    internal new(kind: FamilyKind, rows: RowTable) = Likelihood(kind, rows, None, { Names = None; IsLog = false })
    member internal _.Kind: FamilyKind = kind

    member internal _.Family: Family =
        { rows.Family with
            Name = kind.Name
            Quantity =
                match kind with
                | FamilyKind.Poisson
                | FamilyKind.TruncatedPoisson -> Some "rate"
                | FamilyKind.Binomial -> Some "probability"
                | _ -> rows.Family.Quantity
            SizeName =
                match kind with
                | FamilyKind.Poisson
                | FamilyKind.TruncatedPoisson -> "the exposure"
                | FamilyKind.Binomial -> "the number of trials"
                | FamilyKind.Gamma -> "the shape"
                | FamilyKind.ChiSquared -> "the degrees of freedom"
                | _ -> "the standard error"
        }

    member internal _.Own: OwnMethods option = own
    member internal _.Labels: Labels = labels
    member internal _.With(other: Labels) : Likelihood = Likelihood(kind, rows, own, other)

    member internal _.ColumnNames: string[] =
        match labels.Names, rows.Family.ColumnCount with
        | Some names, _ -> names
        | None, 1 -> [| "x" |]
        | None, count -> Array.init count (fun k -> $"x{k + 1}")

    member internal _.Rows: RowTable = rows
    member internal _.With(other: RowTable) : Likelihood = Likelihood(kind, other, own, labels)

    /// Whether the rows are normal, and θ has no bounds.
    member internal _.HasFreeNormalRows: bool =
        rows.Family.Form.IsNormal
        && Vec.largest rows.Domain.Low = -infinity
        && Vec.smallest rows.Domain.High = infinity

    /// In a cluster, those of this process.
    member _.RowCount: int = rows.Count

    /// The rows that stay out of a fit, counted from 0: those with a missing value, no exposure or trials, or a
    /// standard error that is 0 or infinite. A normal row with one usable coordinate stays in.
    member _.UnusedRows: Collections.Immutable.ImmutableArray<int> =
        Collections.Immutable.ImmutableArray.Create<int> rows.Unused

    /// That of the other rows; in a cluster, those of all processes.
    member _.TotalWeight: float = rows.TotalWeight

    /// Where θ may lie.
    member _.Domain: Domain = rows.Domain

    member private this.Display: string = this.ToString()

    override _.ToString() : string =
        $"{kind.Name} likelihood of {rows.Count} rows, θ in {rows.Domain}"

[<RequireQualifiedAccess>]
module Likelihood =
    let private builtIn (kind: FamilyKind) (family: Family, observations: Observations) : Likelihood =
        Likelihood(kind, RowTable.Create(family, observations, Environment.ProcessorCount))

    /// x_k ~ N(θ_k, se_k²): for each coordinate, its column of observations and their standard errors.
    let multivariateNormal (columns: seq<float[] * PerRow>) : Likelihood =
        let all = Array.ofSeq columns
        Column.requireCount (nameof columns) all.Length
        builtIn FamilyKind.Normal (Normal.family (all |> Array.mapi (fun k -> Normal.read k (fst all[0]).Length)))

    /// x ~ N(θ, Σ): a column of observations for each coordinate, and the upper triangle of Σ row by row, which in
    /// two dimensions is the first variance, the covariance and the second variance.
    let correlatedNormal (x: seq<float[]>) (covariances: seq<PerRow>) : Likelihood =
        let columns = Array.ofSeq x
        Column.requireCount (nameof x) columns.Length
        builtIn FamilyKind.CorrelatedNormal (CorrelatedNormal.family columns (Array.ofSeq covariances))

    /// x = θ + se·t, where t has Student's distribution with df degrees of freedom.
    let studentT (x: float[]) (se: PerRow) (df: PerRow) : Likelihood =
        builtIn FamilyKind.StudentT (Student.family x se df)

    /// x ~ θ·χ²(df)/df: a sample variance, for a true variance θ.
    let chiSquared (x: float[]) (df: PerRow) : Likelihood =
        builtIn FamilyKind.ChiSquared (Gamma.family x (nameof df, "the degrees of freedom", 0.5) df)

    /// x ~ Gamma with the given shape and mean θ.
    let gamma (x: float[]) (shape: PerRow) : Likelihood =
        builtIn FamilyKind.Gamma (Gamma.family x (nameof shape, "a shape", 1.0) shape)

    /// x ~ N(θ, se²)
    let normal (x: float[]) (se: PerRow) : Likelihood = multivariateNormal [| x, se |]

    /// x_k ~ N(μ_k, v_k) with θ = (μ_1, …, μ_d, v_1, …, v_d): for each coordinate, its column of observations and
    /// the least variance. Without that floor the likelihood is unbounded.
    let locationScale (columns: seq<float[] * float>) : Likelihood =
        builtIn FamilyKind.LocationScale (LocationScale.family (Array.ofSeq columns))

    /// count ~ Poisson(exposure·θ)
    let poisson (counts: float[]) (exposure: PerRow) : Likelihood =
        builtIn FamilyKind.Poisson (Poisson.family counts exposure)

    /// count ~ Poisson(exposure·θ), given that it is at least 1. The prior is then that of the rows that were seen.
    let truncatedPoisson (counts: float[]) (exposure: PerRow) : Likelihood =
        builtIn FamilyKind.TruncatedPoisson (Poisson.truncated counts exposure)

    /// Your own table: matrix[i][j] is the likelihood of row i under component j. θ is j, counted from 0.
    let ofMatrix (matrix: float[][]) : Likelihood =
        builtIn FamilyKind.Matrix (Matrix.family false matrix)

    /// The same, from log-likelihoods, which may be −∞.
    let ofLogMatrix (matrix: float[][]) : Likelihood =
        builtIn FamilyKind.LogMatrix (Matrix.family true matrix)

    /// successes ~ Binomial(trials, θ)
    let binomial (successes: float[]) (trials: PerRow) : Likelihood =
        builtIn FamilyKind.Binomial (Binomial.family successes trials)

    /// count_k ~ Poisson(exposure_k·θ_k), independently: for each coordinate, its column of counts and their exposures.
    let multivariatePoisson (columns: seq<float[] * PerRow>) : Likelihood =
        let all = Array.ofSeq columns
        Column.requireCount (nameof columns) all.Length

        builtIn
            FamilyKind.Poisson
            (CountColumns.family CountColumns.poisson (fun k -> all[k] ||> Poisson.family) all.Length)

    /// successes_k ~ Binomial(trials_k, θ_k), independently: for each coordinate, its column of successes and their trials.
    let multivariateBinomial (columns: seq<float[] * PerRow>) : Likelihood =
        let all = Array.ofSeq columns
        Column.requireCount (nameof columns) all.Length

        builtIn
            FamilyKind.Binomial
            (CountColumns.family CountColumns.binomial (fun k -> all[k] ||> Binomial.family) all.Length)

    /// Times with the survival function exp(−(x/θ)^shape). An event of 1 was seen at x, and one of 0 is censored there.
    let weibull (x: float[]) (shape: PerRow) (events: PerRow) : Likelihood =
        builtIn FamilyKind.Weibull (Weibull.family x shape events)

    /// Your own log p(row|θ). It may be −∞, but not NaN or +∞, anywhere in the domain, bounds included.
    /// It is called from one thread at a time unless withThreads says otherwise.
    let custom (domain: Domain) (logDensity: 'Row -> float[] -> float) (rows: seq<'Row>) : Likelihood =
        let data = Array.ofSeq rows

        let family, observations =
            Custom.family domain data.Length (fun row point -> logDensity data[row] point)

        Likelihood(FamilyKind.Custom, RowTable.Create(family, observations, 1))

    /// Within these, the sum of the weights stays finite, and no row's share of it underflows in a kernel.
    let private largestWeight = 1e280
    let private leastWeightShare = 1e-100

    let private weighted (weights: float[]) (likelihood: Likelihood) : Likelihood =
        let check (weight: float) =
            if weight < 0.0 then
                Some "a weight must not be negative"
            else
                Column.finite "a weight" largestWeight weight

        let copy = Column.readAny (nameof weights) 0 likelihood.RowCount check weights
        let heaviest = likelihood.Rows.Shards.Max(Vec.largest copy)

        if heaviest = 0.0 then
            Require.reject (nameof weights) "Every weight is 0."

        match
            copy
            |> Array.tryFindIndex (fun weight -> weight > 0.0 && weight / heaviest < leastWeightShare)
        with
        | Some row ->
            let problem =
                $"the weight {Require.show copy[row]} is over 1e100 times smaller than the largest; make it 0"

            raise (DataException(nameof weights, 0, row, problem))
        | None -> likelihood.With(likelihood.Rows.WithWeights copy)

    /// Sets the row weights: a row of weight 2 counts as two equal rows, and one of weight 0 not at all.
    let withWeights (weights: float[]) (likelihood: Likelihood) : Likelihood =
        likelihood.Rows.Shards.InStep(fun () -> weighted weights likelihood)

    /// Names the x columns, for summaries, tables and pictures. They are otherwise x, or x1, x2 and so on.
    let named (names: seq<string>) (likelihood: Likelihood) : Likelihood =
        let all, count = Array.ofSeq names, likelihood.Family.ColumnCount

        if all.Length <> count || Array.exists String.IsNullOrEmpty all then
            Require.reject (nameof names) $"There must be one for each of the {count} x columns, and none may be empty."

        likelihood.With
            { likelihood.Labels with
                Names = Some all
            }

    /// Says that x and its errors are on the log scale of a ratio, so that a table also gives the ratios.
    let ofLogRatios (likelihood: Likelihood) : Likelihood =
        if not likelihood.Family.IsLocation then
            Require.reject (nameof likelihood) $"The {likelihood.Family.Name} family has no locations to be logarithms."

        likelihood.With { likelihood.Labels with IsLog = true }

    /// Keeps θ inside a domain as well: non-negative effects, say.
    let within (domain: Domain) (likelihood: Likelihood) : Likelihood =
        likelihood.With(likelihood.Rows.Within(Domain.intersect (nameof domain) domain likelihood.Domain))

    /// Asking for more is harmless, and gives this many.
    let private mostThreads = 1024

    /// The most threads that a sum over the rows may use. It never changes a result.
    let withThreads (threads: int) (likelihood: Likelihood) : Likelihood =
        Require.atLeast 1 (nameof threads) threads
        likelihood.With(likelihood.Rows.WithThreads(min threads mostThreads))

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

        match likelihood.Own with
        | Some own -> own.LogLikelihood likelihood.Rows measure
        | None ->
            let marginals = likelihood.Rows.Marginals(measure.Support.Points, measure.Logs)
            likelihood.TotalWeight * likelihood.Rows.MeanLog marginals
