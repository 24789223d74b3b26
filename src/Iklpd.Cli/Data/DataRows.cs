using Iklpd.CSharp;

namespace Iklpd.Cli;

/// <summary>Rows as they were read, and what they are for their family.</summary>
/// <param name="Files">Their lines are numbered as one: each file's come after those of the earlier ones.</param>
/// <param name="Offsets">For each file, the last line of the earlier ones.</param>
/// <param name="Name">What to call all the rows.</param>
internal sealed record DataRows(Rows Raw, DataFile[] Files, int[] Offsets, string Name)
{
    public int Count => Raw.Lines.Length;

    public Columns Columns => Files[0].Columns;

    public CellTexts? Cells => Raw.Cells;

    public double[]? Weights => Columns.Weight is { } name ? this[name] : null;

    /// <summary>The label of each row's group.</summary>
    public string[]? Labels => Columns.Extras.Group is null ? null : Raw.Categories[^1];

    /// <summary>A numeric column as the file has it.</summary>
    public double[] this[string name] => Files[0].Column(Raw, name);

    /// <summary>The rows whose weights pass a test; none if there are no weights.</summary>
    public int[] RowsWeighing(Func<double, bool> passes) =>
        [.. (Weights ?? []).Index().Where(row => passes(row.Item)).Select(row => row.Index)];

    /// <summary>Tells of those of some ascending rows that have a weight.</summary>
    public void Tell(Action<string> say, IEnumerable<int> rows, string what)
    {
        var weighted = rows.Where(row => Weights?[row] != 0).Select(Locate);
        foreach (IGrouping<Table, int> lines in weighted.GroupBy(place => place.File, place => place.Line))
            new Tally(lines).Tell(say, lines.Key, "row", what);
    }

    /// <summary>The complaint about one cell.</summary>
    public InputException Fault(int row, string column, string problem)
    {
        (Table file, int line) = Locate(row);
        return file.Fault(line, column, problem);
    }

    /// <summary>
    /// A row with a weight of 0, or none, does not count. If the family cannot take its values, such as the zeros of a
    /// truncated histogram, they become missing.
    /// </summary>
    public Likelihood Unweighted()
    {
        double[][] x = [.. Columns.X.Select(name => Scaled(name, isEnd: false))];
        object[][] knowns = [.. Columns.Knowns.Select(Entries)];
        if (Columns.Errors is { } errors)
        {
            // Student's family has its degrees of freedom after its errors.
            object[] df = knowns.Length > 1 ? knowns[1] : Entries(Columns.Extras.ErrorDf);
            double[][] Given(int k) =>
                [.. errors.Of(k).Select(name => errors.IsInterval ? Scaled(name, isEnd: true) : this[name])];
            knowns[0] =
            [
                .. x.Select(
                    (values, k) =>
                        Explained(
                            () => errors.Errors(values, Given(k), df.ElementAtOrDefault(k) ?? df.FirstOrDefault()),
                            coordinate: k
                        )
                ),
            ];
        }

        Likelihood Create(Func<double[], double[]> view) =>
            Columns.Family.Create(
                [.. x.Select(view)],
                [
                    .. knowns.Select(known =>
                        Array.ConvertAll(known, entry => entry is double[] column ? view(column) : entry)
                    ),
                ]
            );

        IEnumerable<int> Refused(int[] rows)
        {
            try
            {
                Create(column => Array.ConvertAll(rows, row => column[row]));
                return [];
            }
            catch (ArgumentException error)
            {
                // Any other complaint is about an option, and will be made again.
                return error is not DataException ? []
                    : rows.Length == 1 ? rows
                    : rows.Chunk((rows.Length + 1) / 2).SelectMany(Refused);
            }
        }

        int[] weightless = RowsWeighing(weight => weight is 0 or double.NaN);
        HashSet<int> refused = weightless is [] ? [] : [.. Refused(weightless)];
        return Explained(() =>
            Columns.Label(
                Create(column =>
                    refused.Count == 0
                        ? column
                        : [.. column.Select((value, row) => refused.Contains(row) ? double.NaN : value)]
                )
            )
        );
    }

    /// <summary>A row without a weight does not count.</summary>
    public Likelihood Weigh(Likelihood unweighted) =>
        Weights is null
            ? unweighted
            : Explained(() =>
                unweighted.WithWeights(Array.ConvertAll(Weights, weight => double.IsNaN(weight) ? 0 : weight))
            );

    /// <summary>Adds the covariates, the degrees of freedom of the errors, and the groups.</summary>
    public Dataset WithExtras(Dataset data) =>
        Explained(() =>
        {
            ExtraColumns extras = Columns.Extras;
            foreach (string name in extras.Numeric)
                data = data.WithNumeric(name, this[name]);
            foreach ((string name, string[] values) in extras.Categorical.Zip(Raw.Categories))
                data = data.WithCategorical(name, values);
            if (extras.ErrorDf.Length > 0)
                data = data.WithErrorDf(
                    Entries(extras.ErrorDf).Select(entry => entry as double[] ?? PerRow.Same((double)entry))
                );
            return Labels is null ? data : data.GroupedBy(new(Labels));
        });

    /// <summary>One of many blocks, each of which has a thread. Its weights stay beside it, as all may be 0.</summary>
    public Dataset AsBlock() => WithExtras(Unweighted().WithThreads(1));

    /// <summary>
    /// The library checks the values; this puts its complaints in the terms of the file and the options.
    /// </summary>
    /// <param name="isFitting">Whether a complaint about the prior is one about --prior, and not about a model.</param>
    /// <param name="coordinate">The x column, for a call that is about one alone.</param>
    public T Explained<T>(Func<T> call, bool isFitting = false, int? coordinate = null)
    {
        try
        {
            return call();
        }
        catch (ArgumentException error)
        {
            string option = OptionOf(error.ParamName),
                problem = error.Message.Split(" (Parameter")[0];
            Source[] sources = Columns.Sources.Single(entry => entry.Option == option).Sources;
            if (error is DataException cell)
            {
                // The library counts the categorical covariates after the numeric ones.
                int earlier = option == ExtraColumns.CategoricalOption ? Columns.Extras.Numeric.Length : 0;
                int entry = (coordinate ?? cell.Column - earlier) * (option == ErrorColumns.Interval ? 2 : 1);
                Source source = sources[Math.Min(sources.Length - 1, entry)];
                (Table file, int line) = Locate(cell.Row);
                throw source.Name is { } name
                    ? file.Fault(line, name, cell.Problem)
                    : new($"{file.Name}, {file.Unit} {line}, with --{option} {source}: {cell.Problem}.");
            }
            throw new InputException(
                error.ParamName switch
                {
                    "prior" or "null" or "covariates" when isFitting => $"--{error.ParamName}: {problem}",
                    "seInflation" => $"--se-inflation: {problem}",
                    "errorCorrelation" => $"--error-correlation: {problem}",
                    "likelihood" or "covariates" => $"{Name}: {problem}",
                    "prior" or "start" or "measure" or "data" =>
                        $"{Name}: the model does not suit these rows: {problem}",
                    _ => $"--{option} {Cell.Shorten(string.Join(",", sources.Distinct()))}: {problem}",
                }
            );
        }
    }

    // A row's file, and its line there.
    private (Table File, int Line) Locate(int row)
    {
        int f = Offsets.AsSpan().LastIndexOfAnyInRange(0, Raw.Lines[row] - 1);
        return (Files[f].File, Raw.Lines[row] - Offsets[f]);
    }

    private string OptionOf(string? argument) =>
        argument switch
        {
            "weights" => "weight",
            "values" => ExtraColumns.NumericOption,
            "categories" => ExtraColumns.CategoricalOption,
            "df" when Columns.Extras.ErrorDf.Length > 0 => ExtraColumns.ErrorDfOption,
            "se" or "t" or "p" or "lower" or "upper" when Columns.Errors is { } errors => errors.Option,
            _ => Array.Find(Columns.Family.Knowns, known => known.Argument == argument)?.Option
                ?? Columns.Family.XOption,
        };

    // Each is a column, or one number for all rows.
    private object[] Entries(Source[] sources) =>
        [.. sources.Select(source => source.Name is { } name ? this[name] : source.Entry)];

    // Only the end of an interval may be 0, and its error is then infinite.
    private double[] Scaled(string name, bool isEnd) =>
        !Columns.IsLog
            ? this[name]
            :
            [
                .. this[name]
                    .Select(
                        (value, row) =>
                            value < 0 || (value == 0 && !isEnd)
                                ? Weights?[row] == 0
                                    ? double.NaN
                                    : throw Fault(
                                        row,
                                        name,
                                        Invariant($"--log needs a positive ratio, but this is {value}")
                                    )
                                : Math.Log(value)
                    ),
            ];
}
