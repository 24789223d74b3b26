namespace Iklpd

open System

/// The numbers behind a fit's pictures. They are about a sample of the rows, in random order: those with all the values
/// that are drawn, thinned if there are very many.
[<Sealed>]
type internal FitView(fit: Fit, data: Dataset) =
    static let mostColumns = 2
    static let mostRows = 20_000

    /// The number of replicates over all rows: enough that their own noise is small beside that of the data.
    static let allReplicates = 20 * mostRows

    /// Under a trend each row has its own prior, and this many rows' are averaged.
    static let mostPriors = 100

    let rows, family, units =
        data.Likelihood, data.Likelihood.Family, FitPosteriors.units fit data

    let reader, columns = rows.Rows.Reader, min mostColumns family.ColumnCount

    let unitOf = FitPosteriors.unitOf data

    let fitted =
        fit.Methods.Linear
        |> Option.map (fun _ -> Array.ofSeq ((Fit.table fit data).Item $"{rows.ColumnNames[0]}_fitted"))

    let observed (k: int) (row: int) : float =
        match family.Simulation with
        | Some own -> own.Observed (reader.Columns row) k
        | None -> rows.Rows.Observations.BestPoints[k][row]

    let usable =
        Vec.indicesWhere rows.RowCount (fun row ->
            reader.Weights[row] > 0.0
            && not (units.Likelihood.Rows.Reader.IsUnused(unitOf row))
            && fitted |> Option.forall (fun values -> Double.IsFinite values[row])
            && Seq.forall (fun k -> Double.IsFinite(observed k row)) (seq { 0 .. columns - 1 }))

    do
        rows.Rows.RequireOwn(nameof data, "picture")

        if family.IsDiscrete then
            Require.reject (nameof data) "A matrix has no picture."

        if usable.Length = 0 then
            Require.reject "likelihood" "There are no usable rows with all their values to draw."

        (Seed.stream 1 0).Shuffle usable

    let sample = Array.truncate mostRows usable

    /// The sampled rows as the prior meets them, each on its own, and the prior of each.
    let alone = lazy (fit.Methods.Units(Dataset.pick sample data))

    let priorOf =
        lazy (fit.Prior.Bind(alone.Value.Covariates, alone.Value.Likelihood.Rows.Reader))

    let somePriors () =
        Array.init
            (if fit.Prior.HasTrend then
                 min mostPriors sample.Length
             else
                 1)
            priorOf.Value

    member _.Fit: Fit = fit
    member _.Family: Family = family
    member _.Count: int = sample.Length

    /// What to call each x column that is drawn.
    member _.Labels: string[] =
        rows.ColumnNames[.. columns - 1]
        |> Array.map (fun name -> if rows.Labels.IsLog then $"log {name}" else name)

    /// Whether θ is a count's mean, a rate or a variance, which are never negative.
    member _.IsFromZero: bool = family.Domain.Low[0] >= 0.0

    member val X: float[][] = Array.init columns (fun k -> Array.map (observed k) sample)
    member val Weights: float[] = Vec.pick sample reader.Weights

    /// Each row's own estimate of θ. A time that may be censored stands for itself.
    member this.Estimates: float[][] =
        if family.MayRunOff then
            this.X
        else
            rows.Rows.Observations.BestPoints[.. columns - 1] |> Array.map (Vec.pick sample)

    /// Each row's standard error, exposure or the like. NaN if the family has none.
    member _.Sizes: float[] = sample |> Array.map (fun row -> reader.Size(row, 0))

    /// The rows and columns that are not drawn, as words that follow "the picture".
    member _.Omissions: string[] =
        [|
            if usable.Length < rows.RowCount then
                let count = Words.count (int64 (rows.RowCount - usable.Length)) "row"
                $"leaves out {count} with a missing value, no error or no weight"
            if usable.Length > mostRows then
                $"shows {mostRows:N0} of {usable.Length:N0} rows, taken at random"
            if family.ColumnCount > columns then
                $"shows the first {columns} of {family.ColumnCount} columns"
            if columns > 1 && fit.Prior.Dimension > family.ColumnCount then
                "leaves out the variances"
        |]

    /// For each row and drawn x column, new values as the fit would produce them. Null if the family cannot simulate.
    member _.Replicates() : float[][][] =
        match alone.Value.Likelihood.Family.Simulation with
        | None -> null
        | Some own ->
            Misfit.replicate
                (own, fit.Prior)
                alone.Value
                (columns, fun _ -> allReplicates / sample.Length)
                (Seed.stream 1 1)

    /// The posterior means of the first rows, or of their groups. NaN where there is none.
    member _.Means(count: int) : float[][] =
        Dataset.pick (Array.map unitOf (Array.truncate count sample)) units
        |> FitPosteriors.ofUnits (fit.Methods.Nulls, fit.Prior)
        |> Seq.map (fun row -> Vec.init columns (fun k -> if row.Status.IsObserved then row.Mean k else nan))
        |> Array.transpose

    /// For the first rows or groups: the own estimate and 95% interval, and then the posterior mean and interval.
    member _.Forest(count: int) : float[][] =
        Shrink.posteriors fit data
        |> Seq.truncate count
        |> Seq.mapi (fun i row ->
            let link, struct (lower, upper) =
                Link.ofDomain units.Likelihood.Domain 0, row.Interval(0, 0.95)

            let struct (own, error) =
                units.Likelihood.Rows.Reader.TryScalar(i, 0)
                |> Option.map link.Place
                |> Option.defaultValue (struct (nan, nan))

            [|
                for z in [ 0.0; -1.96; 1.96 ] do
                    link.Back(own + z * error)
                yield! [ row.Mean 0; lower; upper ]
            |])
        |> Array.ofSeq

    member _.UnitCount: int = units.Likelihood.RowCount

    /// The prior's mass up to each value, less any at the null.
    member _.PriorUpTo(values: float[]) : float[] =
        let priors = somePriors ()

        let upTo (value: float) (prior: Prior) =
            match fit.Methods.Nulls.Value with
            | Some at when value >= at -> Prior.cdf 0 value prior - Prior.massAt 0 at prior
            | _ -> Prior.cdf 0 value prior

        values |> Array.map (fun value -> Array.averageBy (upTo value) priors)

    member _.PriorDraws(count: int) : float[][] =
        let priors = somePriors ()
        priors |> Array.mapi (Prior.draws (count / priors.Length)) |> Array.concat

    /// For times that may be censored, the estimate of Kaplan and Meier. Otherwise null.
    member this.KaplanMeier() : NpmleFit =
        match family.Simulation |> Option.bind _.IsCensored with
        | None -> Unchecked.defaultof<NpmleFit>
        | Some isCensored ->
            Array.map2 (fun row time -> if isCensored (reader.Columns row) then nan else time) sample this.X[0]
            |> Likelihood.censored this.X[0]
            |> Likelihood.withWeights this.Weights
            |> Npmle.fit

    /// For a regression, each row's fitted value.
    member _.Fitted: float[] = Vec.pick sample fitted.Value

    /// For a regression with one numeric slope and no more: that covariate, and the map from the predictor to the mean.
    member _.Curves(design: RegressionParts) : (float[] * Func<float, float>) option =
        match design.Slopes, design.Fixed with
        | [| slope |], [||] ->
            match snd (Design.find data.Covariates slope.Name) with
            | Covariate.Numeric values ->
                Some(Vec.pick sample values, Func<float, float>(RegressionDesign.inverseLink rows))
            | Covariate.Categorical _ -> None
        | _ -> None
