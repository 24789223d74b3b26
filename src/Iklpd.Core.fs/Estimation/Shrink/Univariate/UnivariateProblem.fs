namespace Iklpd

/// Rows to fit a prior for one parameter to, with a trend held fixed. A dictionary's components are those of the
/// residual (u − shift)/scale.
type internal UnivariateProblem =
    {
        Context: FitContext
        /// The covariates of the problem's own rows, which are numbered from 0.
        Covariates: (string * Covariate) list
        Link: Link
        Trend: Trend
        Rows: ScalarRow[]
        Adjustments: Adjustment[]
        Weights: float[]
        Folds: float[][]
        /// The rows' residuals.
        Residuals: Weighted.Sorted
        /// The residuals' standard errors.
        Errors: Weighted.Sorted
        /// The share of a null whose odds a trend changes. It is mixed into every column, and the fit may add a second
        /// point there whose odds stay.
        SettledShare: float option
        /// Wide components for outliers, with total mass 1; empty without tails.
        Tail: Component[]
        /// Each row's log-density under the tail.
        TailLogs: float[]
    }

/// A prior of one class, fitted to all rows and to all but each fold.
type internal UnivariateCandidate =
    {
        Name: string
        Prior: UnivariatePrior
        /// Each fold's log-density of each row.
        HeldOut: float[][]
        Converged: bool
    }

module internal UnivariateProblem =
    /// The most rows that stand for a larger table, in closed form and by quadrature.
    let private mostConjugate = 8000
    let private mostIntegrated = 2500

    /// The rows that one parallel task takes.
    let private grain = 128

    /// The sds of the tail's components, over the narrowest. Masses of 1/ratio^2.5 make tails like those of Student's t
    /// with 2.5 degrees of freedom: heavy enough to move a far row by a small share of its error, with a finite
    /// variance.
    let private tailRatios = [| 1.0; 3.0; 9.0; 30.0; 300.0; 1e4; 1e7 |]

    /// The narrowest component of the tail, in spreads of the estimates.
    let private tailSpreads = 4.0

    /// The masses and sds of a tail on the real line.
    let tailScales (spread: float) : (float * float)[] =
        let total = tailRatios |> Array.sumBy (fun ratio -> ratio ** -2.5)

        tailRatios
        |> Array.map (fun ratio -> ratio ** -2.5 / total, min Column.Largest (tailSpreads * spread * ratio))

    /// The tail for rows with a centre and a spread on the scale of a link.
    let tailOn (link: Link) (centre: float) (spread: float) : Component[] =
        let equally (parts: Component[]) =
            Component.scaled (1.0 / float parts.Length) parts

        match link.Low = -infinity, link.High > Link.Endless with
        | true, true ->
            tailScales spread
            |> Array.map (fun (mass, sd) -> Component.normal mass centre sd)
        | false, false -> equally [| for sd in [ 3.0; 10.0 ] -> Component.normal 1.0 centre (max sd spread) |]
        | _, isOpenAbove ->
            // On a logarithmic scale, moving a component by −sd² keeps the variance of θ from growing with its sd.
            let side = if isOpenAbove then 1.0 else -1.0

            equally
                [|
                    for sd in [ 1.5; 3.0; 6.0 ] -> Component.normal 1.0 (centre + side * (2.0 * spread - sd * sd)) sd
                |]

    let tailOf (rows: UnivariateRows) : Component[] =
        tailOn rows.Link rows.Centre rows.Spread

    let tailLogs (context: FitContext) (link: Link) (tail: Component[]) (rows: ScalarRow[]) : float[] =
        let integrator = Integrator(link, tail)
        context.Init(rows.Length, grain, fun i -> Vec.logSumExp (integrator.Logs(rows[i], Adjustment.none)))

    /// The rows' residuals under a trend, and the residuals' errors.
    let private residualsOf (trend: Trend) (rows: UnivariateRows) : float[] * float[] =
        let adjustment = Trend.bind rows.Data.Covariates trend
        let residuals, errors = Array.copy rows.Estimates, Array.copy rows.Errors

        for i in 0 .. errors.Length - 1 do
            let own = adjustment rows.Used.Numbers[i] rows.Sizes[i]
            residuals[i] <- (residuals[i] - own.Shift) * exp -own.LogScale
            errors[i] <- errors[i] * exp -own.LogScale

        residuals, errors

    let create
        (context: FitContext)
        (rows: UnivariateRows)
        (tail: Component[])
        (trend: Trend)
        (settledShare: float option)
        : UnivariateProblem =
        let spread, all =
            if trend.Effects.Length = 0 then
                rows.Spread, (rows.Estimates, rows.Errors)
            else
                let both = residualsOf trend rows
                (UnivariateRows.sorted rows.Shards rows.Used.Weights (fst both)).Spread, both

        let most = if rows.IsConjugate then mostConjugate else mostIntegrated

        let some =
            UnivariateRows.excerpt (Subset.representatives rows.Shards most spread all rows.OpenSides rows.Used) rows

        let chosen, (residuals, errors) = some.Used, residualsOf trend some
        let read = Array.map some.Read chosen.Numbers

        {
            Context = context
            Covariates = some.Data.Covariates
            Link = rows.Link
            Trend = trend
            Rows = read
            Adjustments = Array.map2 (Trend.bind some.Data.Covariates trend) chosen.Numbers some.Sizes
            Weights = chosen.Weights
            Folds = HeldOut.split (Seed.stream context.Seed 0) chosen.Weights
            Residuals = Weighted.Sorted(residuals, chosen.Weights)
            Errors = Weighted.Sorted(errors, chosen.Weights)
            SettledShare = settledShare
            Tail = tail
            TailLogs = tailLogs context rows.Link tail read
        }

    /// The error of the sharper rows, which sets the finest detail that a prior can show.
    let sharpError (problem: UnivariateProblem) : float = problem.Errors.Quantile 0.1

    let spread (problem: UnivariateProblem) : float =
        max problem.Residuals.Spread (problem.Errors.Quantile 0.5)

    /// The ends of the parameter's range that some row is at: counts of 0 may come from a rate of exactly 0.
    let reachedEnds (problem: UnivariateProblem) : float[] =
        [| problem.Link.Low; problem.Link.High |]
        |> Array.filter (fun bound ->
            System.Double.IsFinite bound
            && Some bound <> problem.Context.Null
            && problem.Rows |> Array.exists (fun row -> row.LogAt bound > -0.5))

    /// A row's log-density under the null, under the tail, each component and each other point. Where there is no null
    /// or no tail, that is −∞.
    let logs (problem: UnivariateProblem) (parts: Component[]) (points: float[]) : int -> float[] =
        let integrator = Integrator(problem.Link, parts)

        fun i ->
            let row, own = problem.Rows[i], problem.Adjustments[i]

            let ofNull =
                problem.Context.Null |> Option.map row.LogAt |> Option.defaultValue -infinity

            let all = Array.zeroCreate (2 + parts.Length + points.Length)
            all[0] <- ofNull
            all[1] <- problem.TailLogs[i]
            System.Array.Copy(integrator.Logs(row, own), 0, all, 2, parts.Length)

            for j in 0 .. points.Length - 1 do
                all[2 + parts.Length + j] <- row.LogAt points[j]

            match problem.SettledShare with
            | None -> all
            | Some share ->
                let odds = log (share / (1.0 - share)) + own.LogOdds
                let total = Vec.logAdd 0.0 odds

                all |> Array.map (fun other -> Vec.logAdd (odds + ofNull) other - total)

    /// The prior with the given shares of the null and the tail. The masses of the components and other points make up
    /// the rest.
    let prior
        (problem: UnivariateProblem)
        (nullShare: float)
        (tailShare: float)
        (bulk: Component[])
        (points: Component[])
        : UnivariatePrior =
        let settled = defaultArg problem.SettledShare 0.0

        {
            Link = problem.Link
            Points =
                [|
                    for value in Option.toList problem.Context.Null do
                        if problem.SettledShare.IsSome then
                            Component.point settled value

                        Component.point ((1.0 - settled) * nullShare) value
                    yield! Component.scaled (1.0 - settled) points
                |]
            Bulk = Component.scaled (1.0 - settled) bulk
            Tail = Component.scaled ((1.0 - settled) * tailShare) problem.Tail
            Trend = problem.Trend
        }
