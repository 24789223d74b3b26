namespace Iklpd

open System.Collections.Immutable

/// What every fit records, in memory and in its file.
type internal FitParts =
    {
        Family: string
        /// What kind of prior it has.
        Name: string
        Prior: Prior
        Converged: bool
        Warnings: Warning list
        /// The rows that were used and left out, in all processes, and the weight of the former.
        Rows: int64
        SkippedRows: int64
        TotalWeight: float
        /// What a summary calls each coordinate of θ.
        Labels: string[]
        /// The tool's options, each with the names of columns or the numbers that it was given. Only a file has them.
        Sources: struct (string * obj[])[]
    }

    /// The warnings that are about no rows in particular.
    member this.WarningsOfWhole: Warning list = this.Warnings |> List.filter _.Rows.IsEmpty

/// How far the posteriors under a fitted prior can be trusted.
[<RequireQualifiedAccess>]
type internal Calibration =
    /// The prior's atoms were fitted to the rows, so only means hold. Its 95% intervals cover 37% to 87%.
    | Means
    /// Intervals hold too, but the prior has neither a null nor tails.
    | Intervals
    /// So do the error rates of a set of calls.
    | ErrorRates

/// What one kind of fit does in its own way.
type internal FitMethods =
    {
        /// The 'kind' in its file.
        Kind: string
        LogLikelihood: unit -> float
        /// Is told the terms of some rows' log-likelihood by each pass that finds them.
        Witness: Dataset -> float[] -> unit
        Calibration: Calibration
        Nulls: NullModel
        /// The rows as the prior meets them: one for each θ.
        Units: Dataset -> Dataset
        /// Revises the posterior of each of those for what Bayes' rule under the prior leaves out. The flag asks for
        /// posteriors that only compare the rows with each other.
        Revise: bool -> Dataset -> int -> RowPosterior -> RowPosterior
        /// For a regression: the names of the coordinates of θ, and a row's fitted value from its group's posterior.
        Linear: (string[] * (Dataset -> RowPosterior -> int -> float)) option
        /// The lines of its summary, below those that all fits have.
        Describe: unit -> string list
        /// The fields of its file, beside those that all fits have.
        Fields: unit -> Json.Members
    }

/// A fitted prior, whichever model it came from. Fit.table answers for rows under it, and FitFile saves and loads it.
[<AbstractClass>]
type Fit internal (parts: FitParts, methods: FitMethods) =
    inherit ShownAsText()

    member internal _.Parts: FitParts = parts
    member internal _.Methods: FitMethods = methods

    /// The summary, with the caller's own words for the rows.
    member internal _.SummaryOf(data: string) : string =
        [
            TextColumns.labelled "Data" data
            TextColumns.labelled "Prior" (parts.Name + (if parts.Prior.HasTails then ", with tails" else ""))
            TextColumns.labelled "Result" (if parts.Converged then "converged" else "NOT converged")
            if not (System.Double.IsNaN(methods.LogLikelihood())) then
                TextColumns.labelled "Log-likelihood" $"{methods.LogLikelihood():F6}"
            yield! methods.Describe()
        ]
        |> String.concat "\n"

    /// The name that the tool's --family takes, or "custom".
    member _.Family: string = parts.Family

    /// What kind of prior it has, apart from any null and tails.
    member _.Name: string = parts.Name

    member _.Prior: Prior = parts.Prior

    /// The weighted total over its own rows, constants included. It is NaN for a file that did not record it.
    member _.LogLikelihood: float = methods.LogLikelihood()

    member _.Converged: bool = parts.Converged

    /// Reasons to doubt it.
    member _.Warnings: ImmutableArray<Warning> = ImmutableArray.CreateRange parts.Warnings

    /// What the tool prints after a fit.
    member this.Summary: string =
        this.SummaryOf $"""{Words.count parts.Rows "row"}, {parts.Family}"""

module internal FitParts =
    /// For a fit to the rows of all processes. Their own warning comes first.
    let create (rows: Likelihood) (name: string, prior: Prior, converged: bool) (warnings: Warning list) : FitParts =
        let table, family = rows.Rows, rows.Family
        let skipped = int64 (table.Shards.Sum(float table.Unused.Length))

        let label (k: int) (name: string) =
            match family.Quantity with
            | Some quantity when family.ColumnCount = 1 -> quantity
            | _ when rows.Labels.IsLog && k < family.ColumnCount -> $"log {name}"
            | _ -> name

        {
            Family = family.Name
            Name = name
            Prior = prior
            Converged = converged
            Warnings = Warnings.unused table.GivenWeights table.Unused @ warnings
            Rows = int64 (table.Shards.Sum(float table.Count)) - skipped
            SkippedRows = skipped
            TotalWeight = table.TotalWeight
            Labels = family.ParameterNames rows.ColumnNames |> Array.mapi label
            Sources = [||]
        }
