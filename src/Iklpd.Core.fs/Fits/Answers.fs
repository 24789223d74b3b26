namespace Iklpd

/// A column of a table of answers.
type internal Heading =
    {
        /// The coordinate or contrast that it is about. None if it is about the whole row.
        Subject: string option
        Statistic: string
        /// For a q-value or an s-value, the local rate that it is the tail mean of.
        TailOf: (RowPosterior -> float) option
        /// For the first of a parameter's columns of ranks, its quantile function.
        RankOf: (RowPosterior -> float -> float) option
    }

    member this.Title: string =
        match this.Subject with
        | Some subject -> $"{subject}_{this.Statistic}"
        | None -> this.Statistic

/// Columns that are worked out together.
type internal Answer =
    {
        Headings: Heading[]
        /// Adds the cells of a row, from its posterior and its place. A tail rate's gets the local rate, and a rank's
        /// is left open.
        Cells: RowPosterior -> int -> ResizeArray<float> -> unit
    }

/// What a fit lets a table say.
type internal AnswerScope =
    {
        Trust: Calibration
        HasNull: bool
        /// For a regression, the names of the coordinates of θ.
        Terms: string[] option
        /// The prior, if it is on atoms.
        Measure: Measure option
    }

/// Chooses the columns of a table, from what the caller asks for and what the fit supports.
module internal Answers =

    let heading (subject: string option) (statistic: string) : Heading =
        {
            Subject = subject
            Statistic = statistic
            TailOf = None
            RankOf = None
        }

    let private several
        (subject: string)
        (statistics: string list)
        (add: RowPosterior -> ResizeArray<float> -> unit)
        : Answer =
        {
            Headings = [| for statistic in statistics -> heading (Some subject) statistic |]
            Cells = fun row _ cells -> add row cells
        }

    let private single (subject: string) (statistic: string) (cell: RowPosterior -> float) : Answer =
        several subject [ statistic ] (fun row cells -> cells.Add(cell row))

    let join (answers: seq<Answer>) : Answer =
        let all = Array.ofSeq answers

        {
            Headings = all |> Array.collect _.Headings
            Cells =
                fun row place cells ->
                    for answer in all do
                        answer.Cells row place cells
        }

    /// The answers about a function of the posterior, such as a contrast.
    let private through (view: RowPosterior -> RowPosterior) (answer: Answer) : Answer =
        {
            Headings =
                answer.Headings
                |> Array.map (fun own ->
                    { own with
                        TailOf = own.TailOf |> Option.map ((>>) view)
                        RankOf = own.RankOf |> Option.map ((>>) view)
                    })
            Cells = view >> answer.Cells
        }

    let private rates (scope: AnswerScope) (name: string) (k: int) : Answer list =
        let localAndTail (local: string, tail: string) (rate: RowPosterior -> float) : Answer =
            {
                Headings =
                    [|
                        heading (Some name) local
                        { heading (Some name) tail with
                            TailOf = Some rate
                        }
                    |]
                Cells =
                    fun row _ cells ->
                        cells.Add(rate row)
                        cells.Add cells[cells.Count - 1]
            }

        [
            if scope.Trust.IsErrorRates then
                localAndTail ("lfsr", "svalue") _.FalseSignRate(k)
            else
                single name "lfsr" _.FalseSignRate(k)
            if scope.HasNull then
                localAndTail ("lfdr", "qvalue") _.FalseDiscoveryRate(k)
        ]

    /// The mean of a logarithm becomes the geometric mean of its ratio.
    let private meanAlone (name: string, k: int, isLog: bool) : Answer =
        join
            [
                single name "mean" _.Mean(k)
                if isLog then
                    single name "ratio" (fun row -> exp (row.Mean k))
            ]

    let private withSpread (options: TableOptions) (ofRates: Answer list) (name: string, k: int, isLog: bool) : Answer =
        let beyond (statistic: string) (thresholds: PerRow) (probability: RowPosterior -> float -> float) : Answer =
            {
                Headings = [| heading (Some name) statistic |]
                Cells =
                    fun row place cells ->
                        match thresholds with
                        | Same threshold -> probability row threshold
                        | Each own when System.Double.IsNaN own[place] -> nan
                        | Each own -> probability row own[place]
                        |> cells.Add
            }

        let ratios =
            if isLog then
                [ "ratio"; "ratio_lower"; "ratio_upper" ]
            else
                []

        join
            [
                several name ([ "mean"; "sd"; "lower"; "upper" ] @ ratios) (fun row cells ->
                    let struct (lower, upper) = row.Interval(k, defaultArg options.Level 0.95)
                    cells.AddRange [| row.Mean k; row.Sd k; lower; upper |]

                    if isLog then
                        cells.AddRange(Vec.exps [| row.Mean k; lower; upper |]))
                yield! ofRates
                for text, probability in options.Quantiles do
                    single name $"q{text}" _.Quantile(k, probability)
                for thresholds in Option.toList options.Above do
                    beyond "above" thresholds (fun row threshold -> row.Above(k, threshold))
                for thresholds in Option.toList options.Below do
                    beyond "below" thresholds (fun row threshold -> row.Below(k, threshold))
                for place, statistic in List.indexed (Ranks.statistics options) do
                    {
                        Headings =
                            [|
                                { heading (Some name) statistic with
                                    RankOf =
                                        if place = 0 then
                                            Some(fun row p -> row.Quantile(k, p))
                                        else
                                            None
                                }
                            |]
                        Cells = fun _ _ cells -> cells.Add nan
                    }
            ]

    /// The probability of each column of a matrix.
    let private ofColumns (names: string[]) (prior: Measure option) : Answer =
        let places =
            [|
                for measure in Option.toList prior do
                    for atom in measure.Support.Points -> int atom[0]
            |]

        {
            Headings = [| for name in names -> heading (Some name) "probability" |]
            Cells = fun row _ cells -> cells.AddRange(Vec.scatter names.Length 0.0 places (Array.ofSeq row.Weights))
        }

    let private draws (options: TableOptions) (names: string[]) : Answer =
        {
            Headings =
                [|
                    for name in names do
                        for draw in 1 .. options.Draws -> heading (Some name) $"draw{draw}"
                |]
            Cells =
                fun row _ cells -> Array.iter cells.AddRange (Array.transpose (row.Draws(options.Draws, options.Seed)))
        }

    /// Refuses the first of the options that was given.
    let private refuse (why: string) (asked: (string * bool) list) : unit =
        for name, isGiven in asked do
            if isGiven then
                Require.reject name why

    let private distinct (answer: Answer) : Answer =
        for title, count in answer.Headings |> Array.countBy _.Title do
            if count > 1 then
                Require.reject "contrast" $"The column '{title}' would be added twice; give each a name of its own."

        answer

    /// Whether the rows' posteriors are good for their means alone. Without noise in θ there is nothing to overfit.
    let areMeans (calibration: Calibration) (family: Family) : bool = calibration.IsMeans && family.IsSmooth

    /// For rows like these. A regression's fitted values are not among them.
    let choose (options: TableOptions) (scope: AnswerScope) (rows: Likelihood) : Answer =
        let family, isBare = rows.Family, areMeans scope.Trust rows.Family

        // The first coordinates are those that the x columns measure, or all of a regression's.
        let names, measured =
            match scope.Terms with
            | Some coefficients -> coefficients, coefficients.Length
            | None -> family.ParameterNames rows.ColumnNames, family.ColumnCount

        let ofSpread =
            [
                "level", options.Level.IsSome
                "quantiles", not options.Quantiles.IsEmpty
                "above", options.Above.IsSome
                "below", options.Below.IsSome
                "ranks", options.HasRanks
                "top", options.Top.IsSome
            ]

        if isBare then
            refuse
                RowPosterior.MeansAlone
                (ofSpread @ [ "covariances", options.HasCovariances; "draws", options.Draws > 0 ])
        elif family.IsDiscrete then
            refuse "It does not apply to a matrix." (ofSpread @ [ "contrast", not options.Contrasts.IsEmpty ])

        let ofCoordinate (k: int) (name: string) : Answer =
            let isSigned =
                k < measured && (family.IsLocation || scope.HasNull || scope.Terms.IsSome)

            let subject = name, k, rows.Labels.IsLog && k < measured

            if isBare then
                meanAlone subject
            elif not family.IsSmooth then
                join
                    [
                        withSpread options [] subject
                        several name [ "mean_lower"; "mean_upper" ] (fun row cells ->
                            let struct (lower, upper) = row.MeanBounds k
                            cells.AddRange [| lower; upper |])
                    ]
            else
                withSpread options (if isSigned then rates scope name k else []) subject

        let ofContrast (name: string, weights: float[]) : Answer =
            if
                weights.Length <> measured
                || not (Vec.allFinite weights)
                || Vec.largestSize weights = 0.0
            then
                $"'{name}' needs a finite weight for each of the {measured} x columns, or of a regression's "
                + "intercept and slopes, and not all 0."
                |> Require.reject "contrast"

            let all = Array.append weights (Array.zeroCreate (names.Length - measured))
            ofCoordinate 0 name |> through _.Contrast(all)

        join
            [
                if family.IsDiscrete then
                    ofColumns rows.ColumnNames scope.Measure
                else
                    yield! Array.mapi ofCoordinate names
                yield! List.map ofContrast options.Contrasts
                if options.HasCovariances then
                    for k in 0 .. names.Length - 1 do
                        for l in k + 1 .. names.Length - 1 do
                            single names[k] $"{names[l]}_cov" _.Covariance(k, l)
                if options.HasDensity then
                    {
                        Headings = [| heading None "log_marginal" |]
                        Cells = fun row _ cells -> cells.Add row.LogMarginal
                    }
                if options.Draws > 0 then
                    draws options names
            ]
        |> distinct
