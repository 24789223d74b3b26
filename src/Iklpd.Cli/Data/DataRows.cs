using Iklpd.CSharp;

namespace Iklpd.Cli;

/// <summary>Rows of a file, in the terms of its family.</summary>
/// <param name="Lines">The line on which each row stands.</param>
/// <param name="Cells">If asked for, the text of all cells.</param>
internal sealed record DataRows(DataFile Origin, double[][] X, Values[][] Knowns, double[]? Weights, Extras Extras, int[] Lines, CellTexts? Cells)
{
    public int Count => Lines.Length;

    public Columns Columns => Origin.Columns;

    public DataRows Pick(int[] rows)
    {
        T[] Of<T>(T[] all) => Array.ConvertAll(rows, row => all[row]);
        return new(Origin, [.. X.Select(Of)], [.. Knowns.Select(known => known.Select(values => values.Pick(rows)).ToArray())], Weights is null ? null : Of(Weights), Extras.Pick(rows), Of(Lines), null);
    }

    /// <summary>A row of weight 0 does not count. If the family cannot take its values, such as the zeros of a truncated histogram, they become missing.</summary>
    public DataRows WithoutVoidRows()
    {
        IEnumerable<int> Refused(int[] rows) => rows.Length == 0 || Pick(rows).AreValid() ? [] : rows.Length == 1 ? rows : rows.Chunk((rows.Length + 1) / 2).SelectMany(Refused);
        HashSet<int> refused = [.. Refused([.. Enumerable.Range(0, Weights?.Length ?? 0).Where(i => Weights![i] == 0)])];
        double[] Blanked(double[] column) => [.. column.Select((value, i) => refused.Contains(i) ? double.NaN : value)];
        return refused.Count == 0 ? this : this with
        {
            X = [.. X.Select(Blanked)],
            Knowns = [.. Knowns.Select(known => Array.ConvertAll(known, values => values.Column is null ? values : new(Blanked(values.Column))))],
        };
    }

    /// <summary>A row without a weight counts as missing.</summary>
    public Likelihood ToLikelihood() => Explained(() =>
    {
        if (Weights is null)
            return Origin.Family.Create(X, Knowns);
        double[][] x = Weights.Any(double.IsNaN) ? [.. X.Select(column => column.Select((value, i) => double.IsNaN(Weights[i]) ? double.NaN : value).ToArray())] : X;
        return Origin.Family.Create(x, Knowns).WithWeights(Array.ConvertAll(Weights, weight => double.IsNaN(weight) ? 1 : weight));
    });

    public Dataset ToDataset(int threads) => Explained(() => Extras.AddTo(ToLikelihood().WithThreads(threads), Columns.Extras));

    /// <summary>The library checks the values; this puts its complaints in the terms of the file and the options.</summary>
    /// <param name="isFitting">Whether a complaint about the prior is one about --prior, and not about a model.</param>
    public T Explained<T>(Func<T> call, bool isFitting = false) => Explained(Origin, Lines, call, isFitting);

    /// <param name="coordinate">The x column, for a call that is about one alone.</param>
    public static T Explained<T>(DataFile data, int[] lines, Func<T> call, bool isFitting = false, int? coordinate = null)
    {
        try
        {
            return call();
        }
        catch (ArgumentException error)
        {
            string option = OptionOf(data.Columns, error.ParamName), problem = error.Message.Split(" (Parameter")[0];
            Source[] sources = data.Columns.Sources.Single(entry => entry.Option == option).Sources;
            Source At(DataException cell) => sources[Math.Min(sources.Length - 1, (coordinate ?? cell.Column) * (option == ErrorColumns.Interval ? 2 : 1))];
            throw error switch
            {
                DataException cell when At(cell).Name is { } name => data.File.Fault(lines[cell.Row], name, cell.Problem),
                _ => new InputException(error switch
                {
                    DataException cell => $"{data.File.Name}, {data.File.Unit} {lines[cell.Row]}, with --{option} {At(cell)}: {cell.Problem}.",
                    { ParamName: "prior" or "null" or "covariates" } when isFitting => $"--{error.ParamName}: {problem}",
                    { ParamName: "likelihood" } => $"{data.File.Name}: {problem}",
                    { ParamName: "prior" or "start" or "measure" or "data" } => $"{data.File.Name}: the model does not suit these rows: {problem}",
                    _ => $"--{option} {Cell.Shorten(string.Join(",", sources.Select(source => source.ToString()).Distinct()))}: {problem}",
                }),
            };
        }
    }

    private static string OptionOf(Columns columns, string? argument) => argument switch
    {
        "weights" => "weight",
        "values" => ExtraColumns.NumericOption,
        "df" when columns.Extras.ErrorDf.Length > 0 => ExtraColumns.ErrorDfOption,
        "se" or "t" or "p" or "lower" or "upper" when columns.Errors is { } errors => errors.Option,
        _ => Array.Find(columns.Family.Knowns, known => known.Argument == argument)?.Option ?? "x",
    };

    private bool AreValid()
    {
        try
        {
            Origin.Family.Create(X, Knowns);
            return true;
        }
        catch (ArgumentException error)
        {
            // Any other complaint is about an option, and will be made again.
            return error is not DataException;
        }
    }
}
