using Iklpd.CSharp;

namespace Iklpd.Cli;

/// <summary>Rows of a file, in the terms of its family.</summary>
/// <param name="Lines">The line on which each row stands.</param>
/// <param name="Cells">If asked for, the text of all cells.</param>
internal sealed record DataRows(DataFile Origin, double[][] X, Values[][] Knowns, double[]? Weights, Extras Extras, int[] Lines, CellTexts? Cells)
{
    /// <summary>What the lines stand for. The rows of several files have the first as their origin.</summary>
    public Places Places { get; init; } = new(Origin.File);

    public int Count => Lines.Length;

    public Columns Columns => Origin.Columns;

    public Groups? Groups => Extras.Labels is { } labels ? new(labels) : null;

    public DataRows Pick(int[] rows)
    {
        T[] Of<T>(T[] all) => Array.ConvertAll(rows, row => all[row]);
        return new(Origin, [.. X.Select(Of)], [.. Knowns.Select(known => known.Select(values => values.Pick(rows)).ToArray())], Weights is null ? null : Of(Weights), Extras.Pick(rows), Of(Lines), null) { Places = Places };
    }

    /// <summary>A row with a weight of 0, or none, does not count. If the family cannot take its values, such as the zeros of a truncated histogram, they become missing.</summary>
    public DataRows WithoutVoidRows()
    {
        IEnumerable<int> Refused(int[] rows) => rows.Length == 0 || Pick(rows).AreValid() ? [] : rows.Length == 1 ? rows : rows.Chunk((rows.Length + 1) / 2).SelectMany(Refused);
        HashSet<int> refused = [.. Refused([.. Enumerable.Range(0, Weights?.Length ?? 0).Where(i => Weights![i] is 0 or double.NaN)])];
        return refused.Count == 0 ? this : Blanked(refused.Contains);
    }

    /// <summary>The lines of those of some rows that have a weight.</summary>
    public Tallies Weighted(IEnumerable<int> rows) => Places.Count(rows.Where(row => Weights?[row] != 0).Select(row => Lines[row]));

    public Likelihood ToLikelihood() => Weigh(Unweighted());

    public Likelihood Unweighted() => Explained(() => Columns.Label(Origin.Family.Create(X, Knowns)));

    /// <summary>A row without a weight does not count.</summary>
    public Likelihood Weigh(Likelihood unweighted) =>
        Weights is null ? unweighted : Explained(() => unweighted.WithWeights(Array.ConvertAll(Weights, weight => double.IsNaN(weight) ? 0 : weight)));

    public Dataset ToDataset(int threads) => ToDataset(ToLikelihood().WithThreads(threads));

    /// <summary>With the covariates and the groups.</summary>
    public Dataset ToDataset(Likelihood likelihood) =>
        Explained(() => Extras.AddTo(likelihood, Columns.Extras) is var data && Groups is { } groups ? data.GroupedBy(groups) : data);

    /// <summary>The rows that have no weight or no group, beside those that their likelihood leaves out.</summary>
    public int[] Unused(IEnumerable<int> byLikelihood) =>
        [.. byLikelihood.Union(Enumerable.Range(0, Weights is null && Extras.Labels is null ? 0 : Count).Where(row => Weights?[row] is double.NaN || Extras.Labels?[row] == "")).Order()];

    /// <summary>The library checks the values; this puts its complaints in the terms of the file and the options.</summary>
    /// <param name="isFitting">Whether a complaint about the prior is one about --prior, and not about a model.</param>
    public T Explained<T>(Func<T> call, bool isFitting = false) => Explained(Columns, Places, Lines, call, isFitting);

    /// <param name="coordinate">The x column, for a call that is about one alone.</param>
    public static T Explained<T>(Columns columns, Places places, int[] lines, Func<T> call, bool isFitting = false, int? coordinate = null)
    {
        try
        {
            return call();
        }
        catch (ArgumentException error)
        {
            string option = OptionOf(columns, error.ParamName), problem = error.Message.Split(" (Parameter")[0];
            Source[] sources = columns.Sources.Single(entry => entry.Option == option).Sources;
            Source At(DataException cell) => sources[Math.Min(sources.Length - 1, (coordinate ?? cell.Column - (option == ExtraColumns.CategoricalOption ? columns.Extras.Numeric.Length : 0)) * (option == ErrorColumns.Interval ? 2 : 1))];
            throw error switch
            {
                DataException cell when At(cell).Name is { } name => places.Fault(lines[cell.Row], name, cell.Problem),
                _ => new InputException(error switch
                {
                    DataException cell => $"{places.Describe(lines[cell.Row])}, with --{option} {At(cell)}: {cell.Problem}.",
                    { ParamName: "prior" or "null" or "covariates" } when isFitting => $"--{error.ParamName}: {problem}",
                    { ParamName: "likelihood" or "covariates" } => $"{places.Name}: {problem}",
                    { ParamName: "prior" or "start" or "measure" or "data" } => $"{places.Name}: the model does not suit these rows: {problem}",
                    _ => $"--{option} {Cell.Shorten(string.Join(",", sources.Select(source => source.ToString()).Distinct()))}: {problem}",
                }),
            };
        }
    }

    private static string OptionOf(Columns columns, string? argument) => argument switch
    {
        "weights" => "weight",
        "values" => ExtraColumns.NumericOption,
        "categories" => ExtraColumns.CategoricalOption,
        "df" when columns.Extras.ErrorDf.Length > 0 => ExtraColumns.ErrorDfOption,
        "se" or "t" or "p" or "lower" or "upper" when columns.Errors is { } errors => errors.Option,
        _ => Array.Find(columns.Family.Knowns, known => known.Argument == argument)?.Option ?? columns.Family.XOption,
    };

    private DataRows Blanked(Func<int, bool> isBlank)
    {
        double[] Of(double[] column) => [.. column.Select((value, i) => isBlank(i) ? double.NaN : value)];
        return this with { X = [.. X.Select(Of)], Knowns = [.. Knowns.Select(known => Array.ConvertAll(known, values => values.Column is null ? values : new(Of(values.Column))))] };
    }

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
