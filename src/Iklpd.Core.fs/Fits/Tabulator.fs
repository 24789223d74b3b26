namespace Iklpd

open System
open Iklpd.Kernels

/// What ranking rows by their error rates needs of a block of them.
type internal Survey =
    {
        /// How often each θ counts.
        Counts: float[]
        /// For each tail rate, the local rate of each θ.
        LocalRates: float[][]
    }

/// Makes the tables of one fit, for rows like the given ones. Tail rates compare a row with all others. So rows that
/// come in blocks are surveyed first, all surveys are ranked, and then each block gets its table.
[<Sealed>]
type internal Tabulator(options: TableOptions, fit: Fit, like: Likelihood) =
    let methods, monitor = fit.Methods, FitMonitor(options.Token, options.Progress)

    let shards, threads = like.Rows.Shards, like.Rows.Threads

    let answer =
        Answers.choose
            options
            {
                Trust = methods.Calibration
                HasNull = methods.Nulls.Value.IsSome
                Terms = Option.map fst methods.Linear
                Measure = fit.Prior.Atoms
            }
            like

    let width = answer.Headings.Length
    let tails = Vec.indicesWhere width (fun c -> answer.Headings[c].TailOf.IsSome)

    let headings =
        [|
            yield! answer.Headings
            if methods.Linear.IsSome then
                Answers.heading None $"{like.ColumnNames[0]}_fitted"
        |]

    /// A prior of atoms alone would put a far row on the nearest one, however far that is.
    let blanksFarRows = not methods.Calibration.IsErrorRates

    let oddities =
        [|
            "missing-rows", "with a missing value or an infinite standard error got the prior as posterior"
            "impossible-rows", "that the model gives probability 0 got empty cells"
            "unexplained-rows",
            "that the prior cannot explain"
            + if blanksFarRows then
                  " got empty cells"
              elif fit.Prior.HasTails then
                  ", but for its tails, got little or no shrinkage"
              else
                  " got answers that are not to be trusted"
        |]

    /// The row's place among the oddities, or −1.
    let oddity (row: RowPosterior) : int =
        match row.Status with
        | RowStatus.Missing -> 0
        | RowStatus.Impossible -> 1
        | RowStatus.Observed -> if row.IsExplained then -1 else 2

    /// Work for each tail rate. Shards must keep in step, and one process may use its threads.
    let forTails (work: int -> unit) : unit =
        Chunks.Run(threads, tails.Length, (if shards.IsShared then Int32.MaxValue else 1), work)

    let isBlank (row: RowPosterior) : bool =
        row.Status.IsImpossible || (blanksFarRows && not row.IsExplained)

    member _.Names: string[] = headings |> Array.map _.Title

    /// Whether blocks need a survey.
    member _.HasTailRates: bool = tails.Length > 0

    /// `weights` stand in for those of the likelihood, unless they are null.
    member _.Survey(data: Dataset, weights: float[]) : Survey =
        let units = FitPosteriors.units fit data

        let counts =
            if isNull weights then
                units.Likelihood.Rows.GivenWeights
            else
                weights

        let rates = tails |> Array.map (fun _ -> Array.zeroCreate counts.Length)

        let terms =
            FitPosteriors.visit monitor (methods.Nulls, fit.Prior) (units, counts) (fun i row ->
                for r in 0 .. tails.Length - 1 do
                    rates[r][i] <-
                        if isBlank row then
                            nan
                        else
                            answer.Headings[tails[r]].TailOf.Value row)

        methods.Witness data terms
        { Counts = counts; LocalRates = rates }

    /// For each tail rate, its value as a function of the local rate, among the rows of all shards.
    member _.Rank(surveys: Survey[]) : (float -> float)[] =
        let counts = surveys |> Array.collect _.Counts
        let ranks = Array.zeroCreate tails.Length

        forTails (fun r ->
            let rates = surveys |> Array.collect (fun own -> own.LocalRates[r])
            ranks[r] <- TailRate.create TailRate.ExactRows shards counts rates)

        ranks

    /// `first` is the number of earlier rows, which seeds the draws. Without ranks, the rows are ranked among
    /// themselves.
    member this.Table(data: Dataset, first: int, ranks: (float -> float)[] option) : AnswerTable =
        let units, n = FitPosteriors.units fit data, data.Likelihood.RowCount
        let counts = units.Likelihood.Rows.GivenWeights

        let columns, odd =
            Array.init width (fun _ -> Array.zeroCreate counts.Length), Array.zeroCreate counts.Length

        let unitOf, revise = FitPosteriors.unitOf data, methods.Revise false data
        let rowsOf = FitPosteriors.rowsOf data

        let fittedOf = methods.Linear |> Option.map (fun (_, ofRows) -> ofRows data)
        let fitted = Array.zeroCreate (if fittedOf.IsSome then n else 0)

        for argument, thresholds in [ "above", options.Above; "below", options.Below ] do
            thresholds |> Option.iter (Column.perRow argument 0 n (fun _ -> None) >> ignore)

        let terms =
            FitPosteriors.visit monitor (methods.Nulls, fit.Prior) (units, counts) (fun i plain ->
                // A group's draws and thresholds are those of its first row.
                let own, row = rowsOf i, revise i plain

                let cells, isEmpty = ResizeArray<float> width, isBlank row

                answer.Cells
                    (if options.Draws > 0 then
                         row.Numbered(first + own[0])
                     else
                         row)
                    own[0]
                    cells

                odd[i] <- oddity row

                if fittedOf.IsSome then
                    let ofRow = fittedOf.Value plain

                    for place in own do
                        fitted[place] <- if isEmpty then nan else ofRow place

                // A far row keeps its density, the one cell about the whole row. Adding 0 turns −0 into 0.
                for c in 0 .. width - 1 do
                    columns[c][i] <-
                        if isEmpty && not (headings[c].Subject.IsNone && row.Status.IsObserved) then
                            nan
                        else
                            cells[c] + 0.0)

        for c in Vec.indicesWhere width (fun c -> headings[c].RankOf.IsSome && n > 0) do
            data.Likelihood.Rows.RequireOwn("ranks", "ranks")
            let drawn, relative = Array.zeroCreate counts.Length, methods.Revise true data

            FitPosteriors.visit monitor (methods.Nulls, fit.Prior) (units, counts) (fun i row ->
                drawn[i] <-
                    Ranks.draws counts.Length (Seed.stream options.Seed i) (headings[c].RankOf.Value(relative i row)))
            |> ignore<float[]>

            // A row that says nothing is ranked among the others, and does not move them.
            let present =
                counts
                |> Array.mapi (fun i count -> if odd[i] = 0 || odd[i] = 1 then 0.0 else count)

            (Ranks.columns options threads present drawn).CopyTo(columns, c)

        methods.Witness data terms

        forTails (fun r ->
            columns[tails[r]] <-
                match ranks with
                | Some given -> Array.map given[r] columns[tails[r]]
                | None -> TailRate.among TailRate.ExactRows shards counts columns[tails[r]])

        let warnings =
            [
                yield! fit.Parts.WarningsOfWhole
                for kind, (code, problem) in Array.indexed oddities do
                    yield! Warnings.ofRows code problem (Vec.indicesWhere n (fun row -> odd[unitOf row] = kind))
            ]

        let cell (row: int) (c: int) =
            if c < width then columns[c][unitOf row] else fitted[row]

        let sharing =
            Sharing.among headings columns (defaultArg methods.Nulls.Value 0.0, counts)

        AnswerTable(headings, n, Func<int, int, float> cell, warnings, Array.sum terms, sharing)

    /// The table of a whole data set, whose rows may be those of a cluster.
    member this.Whole(data: Dataset) : AnswerTable =
        let table =
            shards.InStep(fun () -> this.Table(data, int (Stretch(shards, data.Likelihood.RowCount).First), None))

        monitor.Finish()
        table
