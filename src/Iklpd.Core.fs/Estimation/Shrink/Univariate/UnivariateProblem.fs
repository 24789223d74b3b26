namespace Iklpd

/// Rows to fit a prior for one parameter to, with a trend held fixed. A dictionary's components are those of the
/// residual (u − shift)/scale.
type internal UnivariateProblem =
    {
        Context: FitContext
        /// The covariates of the problem's own rows.
        Covariates: (string * Covariate) list
        Link: Link
        Trend: Trend
        Numbers: int[]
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

    let tailOf (rows: UnivariateRows) : Component[] =
        let equally (parts: Component[]) =
            Component.scaled (1.0 / float parts.Length) parts

        match rows.Link.Low = -infinity, rows.Link.High = infinity with
        | true, true ->
            tailScales rows.Spread
            |> Array.map (fun (mass, sd) -> Component.normal mass rows.Centre sd)
        | false, false ->
            equally
                [|
                    for sd in [ 3.0; 10.0 ] -> Component.normal 1.0 rows.Centre (max sd rows.Spread)
                |]
        | _, isOpenAbove ->
            // On a logarithmic scale, moving a component by −sd² keeps the variance of θ from growing with its sd.
            let side = if isOpenAbove then 1.0 else -1.0

            equally
                [|
                    for sd in [ 1.5; 3.0; 6.0 ] ->
                        Component.normal 1.0 (rows.Centre + side * (2.0 * rows.Spread - sd * sd)) sd
                |]

    let tailLogs (context: FitContext) (link: Link) (tail: Component[]) (rows: ScalarRow[]) : float[] =
        let integrator = Integrator(link, tail)
        context.Init(rows.Length, grain, fun i -> integrator.LogSum rows[i])

    let create
        (context: FitContext)
        (rows: UnivariateRows)
        (tail: Component[])
        (trend: Trend)
        (settledShare: float option)
        : UnivariateProblem =
        let shards, most =
            rows.Table.Shards, (if rows.IsConjugate then mostConjugate else mostIntegrated)

        let representatives =
            if trend.Effects.Length = 0 then
                Subset.representatives shards most rows.Spread (rows.Estimates, rows.Errors) rows.Used
            else
                let adjustment, numbers = Trend.bind rows.Covariates trend, rows.Used.Numbers
                let residuals, errors = Array.copy rows.Estimates, Array.copy rows.Errors

                for i in 0 .. numbers.Length - 1 do
                    let own = adjustment numbers[i] rows.Sizes[i]
                    residuals[i] <- (residuals[i] - own.Shift) * exp -own.LogScale
                    errors[i] <- errors[i] * exp -own.LogScale

                let spread = (UnivariateRows.sorted shards rows.Used.Weights residuals).Spread
                Subset.representatives shards most spread (residuals, errors) rows.Used

        let some = UnivariateRows.excerpt representatives rows
        let chosen, adjustment = some.Used, Trend.bind some.Covariates trend
        let read = Array.map some.Read chosen.Numbers

        let adjustments =
            read |> Array.mapi (fun i row -> adjustment chosen.Numbers[i] row.Size)

        let residuals, errors =
            (read, adjustments)
            ||> Array.map2 (fun row own ->
                let struct (estimate, error) = rows.Link.Place row
                (estimate - own.Shift) * exp -own.LogScale, error * exp -own.LogScale)
            |> Array.unzip

        {
            Context = context
            Covariates = some.Covariates
            Link = rows.Link
            Trend = trend
            Numbers = chosen.Numbers
            Rows = read
            Adjustments = adjustments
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

            let all =
                Array.concat
                    [|
                        [| ofNull; problem.TailLogs[i] |]
                        integrator.Logs(row, [| own |]).[0]
                        Array.map row.LogAt points
                    |]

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
        (points: Point[])
        : UnivariatePrior =
        let settled = defaultArg problem.SettledShare 0.0

        {
            Link = problem.Link
            Points =
                [|
                    for value in Option.toList problem.Context.Null do
                        if problem.SettledShare.IsSome then
                            yield { Share = settled; At = value }

                        yield
                            {
                                Share = (1.0 - settled) * nullShare
                                At = value
                            }
                    for point in points ->
                        { point with
                            Share = (1.0 - settled) * point.Share
                        }
                |]
            Bulk = Component.scaled (1.0 - settled) bulk
            Tail = Component.scaled ((1.0 - settled) * tailShare) problem.Tail
            Trend = problem.Trend
        }
