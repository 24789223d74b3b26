namespace Iklpd

[<RequireQualifiedAccess; CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module Fit =
    /// The answers for each row, which may be the fit's own or new ones of its family. q-values and s-values are those
    /// among these rows, with their weights as frequencies.
    let tableWith (options: TableOptions) (fit: Fit) (data: Dataset) : AnswerTable =
        Tabulator(options, fit, data.Likelihood).Whole data

    /// The table that `iklpd shrink` and `iklpd posterior` write by default.
    let table (fit: Fit) (data: Dataset) : AnswerTable =
        tableWith TableOptions.defaults fit data
