using System.CommandLine;
using Iklpd.CSharp;
using static Iklpd.Cli.Arguments;

namespace Iklpd.Cli;

/// <summary>The options that say what a file holds. All commands have them.</summary>
internal sealed class DataArguments
{
    private readonly Option<string> x = Text(
        "--x",
        "COL[,COL...]",
        "The observations: one column per dimension. For a matrix, by default all columns."
    );
    private readonly Option<string> left = Text(
        "--left",
        "COL",
        "censored, in place of --x: the left end of (left, right]. It is open if empty or infinite."
    );
    private readonly Option<string> weight = Text(
        "--weight",
        "COL",
        "Frequencies: a row of weight 2 counts as two rows."
    );
    private readonly Option<string> threads = Threads();
    private readonly OrderedDictionary<Known, Option<string>> knowns = KnownOptions();
    private readonly ErrorArguments errors = new();
    private readonly FileArguments form = new();

    public Argument<string> File { get; } =
        new("FILE")
        {
            Description = "A table: CSV and its kin, Excel or Parquet, compressed or not. - is standard input.",
        };

    /// <summary>In its place.</summary>
    public Argument<string[]> Files { get; } =
        new("FILE")
        {
            Description =
                "Tables: CSV and its kin, Excel or Parquet, compressed or not. Several are one data set. "
                + "- is standard input.",
            Arity = ArgumentArity.OneOrMore,
        };

    public Option[] Options => [x, left, .. knowns.Values, .. errors.Options, weight, .. form.Options, threads];

    /// <summary>
    /// Opens this process's share of some files, and finds the columns. Each has those of the first, in any order.
    /// </summary>
    /// <param name="model">What the command line leaves out comes from it.</param>
    /// <param name="needsWeights">If false, the model's column of weights is read only where it is found.</param>
    public DataFiles Open(
        ParseResult parsed,
        string[] paths,
        Family named,
        Terminal terminal,
        ExtraArguments? extras = null,
        Fit? model = null,
        bool needsWeights = true
    )
    {
        Team team = terminal.Team;
        bool isWeighted = parsed.GetValue(weight) is not null;
        int threadCount = parsed.ThreadCount(threads, team);
        ColumnList? Entries(Option<string> option) => parsed.Columns(option, knowns.ContainsValue(option), model);
        Option<string>? errorOption = ErrorOption(parsed, named, model);
        Family family =
            named != Family.Normal ? named
            : errorOption == knowns[Known.Cov] ? Family.Correlated
            : parsed.GetValue(knowns[Known.Threshold]) is not null ? Family.Selected
            : named;
        Option<string>? substitute = errors.Substitutes.Contains(errorOption) ? errorOption : null;
        Option<string>[] own =
        [
            .. family.Knowns.Select(known => known == Known.Se ? substitute ?? knowns[known] : knowns[known]),
        ];
        Option<string> observed = family.Kind == Kind.Interval ? left : x;
        if (
            knowns
                .Values.Concat([.. errors.Substitutes, x, left])
                .Except([.. own, observed])
                .FirstOrDefault(option => parsed.GetValue(option) is not null) is
            { } stray
        )
            throw new InputException($"{stray.Name} does not apply to the {family.Name} family.");
        if (Entries(observed) is null && family.Kind != Kind.Matrix)
            throw new InputException(
                $"{observed.Name} is required{(model is null ? "" : ", as the model does not name its columns")}."
            );
        if (family.Knowns.Contains(Known.Se) && errorOption is null && model is null)
            throw new InputException(
                "Give the standard errors with --se: their column, or --se 1 for z-scores. "
                    + "--t, --p or --ci will also do."
            );
        ColumnList[] lists = [.. own.Prepend(observed).Select(Entries).OfType<ColumnList>()];
        ReadOptions options = form.Parse(parsed, model, header => [.. lists.SelectMany(list => list.Names(header))]);
        bool isLog = errors.TakesLog(parsed, family, model);
        List<Table> opened = [];
        try
        {
            Table[] tables = team.Together(() =>
            {
                foreach (string path in team.Share(paths))
                    opened.Add(Table.Open(path, options, terminal));
                return opened.ToArray();
            });
            Table? file = tables.FirstOrDefault();
            string? weights = file is null
                ? null
                : Weights(Entries(weight)?.Names(file.Header), file, needsWeights || isWeighted);
            string[] names = Entries(observed)?.Names(file?.Header ?? []) ?? AllColumns(tables, weights, team);
            if (file is null)
            {
                // Those that have files count on this one's word about theirs.
                Census.Take([], [], team);
                return new([], paths.Length, isWeighted, threadCount, team);
            }
            if (names.Length > 1 && !family.IsMultivariate)
                throw new InputException(
                    $"{observed.Name} names {names.Length} columns, but the {family.Name} family takes one."
                );
            // A default would be a guess at how a model that names no columns was fitted.
            Source[][] sources =
            [
                .. family.Knowns.Zip(own, (known, option) =>
                    option == substitute
                        ? []
                        : Complete(family, known, Entries(option)?.In(file.Header), names.Length, model is null)
                ),
            ];
            var columns = new Columns(
                family,
                names,
                sources,
                weights,
                extras?.Resolve(parsed, family, names, tables, model, team) ?? ExtraColumns.None
            )
            {
                Errors = errors.Resolve(
                    parsed,
                    substitute is null ? null : (substitute, Entries(substitute)!.Names(file.Header)),
                    names.Length,
                    model
                ),
                IsLog = isLog,
            };
            IEnumerable<Option<string>> numeric = extras is null ? knowns.Values : knowns.Values.Append(extras.ErrorDf);
            List<string> DoubtsOf(Table own) =>
                [
                    .. numeric.SelectMany(option =>
                        (parsed.Columns(option, true, null)?.Ambiguous(own.Header) ?? []).Select(number =>
                            Doubts.OfNumber(option.Name, number)
                        )
                    ),
                    .. model is null ? Doubts.OfHeader(own, columns) : [],
                ];
            return new(
                [
                    .. tables.Select(own => new DataFile(own, columns, options, DoubtsOf(own))
                    {
                        MayBeEmpty = paths.Length > 1,
                    }),
                ],
                paths.Length,
                isWeighted,
                threadCount,
                team
            );
        }
        catch
        {
            Array.ForEach([.. opened], table => table.Dispose());
            throw;
        }
    }

    // One for each quantity that some family must be told.
    private static OrderedDictionary<Known, Option<string>> KnownOptions()
    {
        OrderedDictionary<Known, Option<string>> options = [];
        Family[] families = [.. Family.All, Family.Correlated];
        foreach (Known known in families.SelectMany(family => family.Knowns).Distinct())
        {
            string names = string.Join(
                ", ",
                families.Where(family => family.Knowns.Contains(known)).Select(family => family.Name)
            );
            options[known] = Text($"--{known.Option}", known.Usage, $"{names}: {known.Help}");
        }
        return options;
    }

    private static Source[] Complete(Family family, Known known, Source[]? given, int dimension, bool mayDefault)
    {
        Source[] entries = given
            ?? (
                known.Default is { } value && mayDefault
                    ? [new(value)]
                    : throw new InputException($"The {family.Name} family needs --{known.Option}.")
            );
        int count = known.Count(dimension);
        if (
            (known == Known.MinVariance || known == Known.Threshold)
            && entries.FirstOrDefault(entry => entry.Name is not null) is { } column
        )
            throw new InputException($"--{known.Option} must be a number, but is '{column}'.");
        return entries.Length == count ? entries
            : entries.Length == 1 && count == dimension ? [.. Enumerable.Repeat(entries[0], count)]
            : throw new InputException(
                $"--{known.Option} has {entries.Length} entries, but needs {count} for the {dimension} of --x."
            );
    }

    private static string? Weights(string[]? names, Table file, bool isNeeded) =>
        names switch
        {
            null => null,
            [var name] => isNeeded || file.Header.Has(name) ? name : null,
            _ => throw new InputException($"--weight names {names.Length} columns, but takes one."),
        };

    // The columns of the very first file. Another's further column would be a component that the matrix lacks.
    private static string[] AllColumns(Table[] tables, string? weights, Team team)
    {
        string[] names = team.Gather(team.IsFirst ? AllColumns(tables[0], weights) : []);
        foreach (Table table in tables)
        {
            if (AllColumns(table, weights).FirstOrDefault(name => !names.Has(name)) is { } further)
                throw new InputException(
                    $"{table.Name}: the first file has no column '{further}'; name the columns of the matrix with --x."
                );
        }
        return names;
    }

    private static string[] AllColumns(Table file, string? weights)
    {
        if (file is TextTable { HasNumericHeader: true, Layout.HeaderLine: var line })
            throw new InputException(
                $"{file.Name}: line {line} holds only numbers. Give --no-header, "
                    + $"or confirm it as the header with --header-line {line}."
            );
        int left = weights is null ? -1 : file.Find("--weight", weights);
        return file.Header.Where((name, c) => c != left && name != "").ToArray() is { Length: > 0 } all
            ? all
            : throw new InputException($"{file.Name}: there are no columns for the matrix.");
    }

    // The one option that gives the errors of a location: from the command line, or else from the model.
    private Option<string>? ErrorOption(ParseResult parsed, Family family, Fit? model)
    {
        Option<string>[] all = family.Knowns.Contains(Known.Se)
            ? [knowns[Known.Se], .. errors.Substitutes, knowns[Known.Cov]]
            : [];
        return Array.FindAll(all, option => parsed.GetValue(option) is not null) switch
        {
            [] => Array.Find(all, option => model?.Sources(option.Name[2..]).Length > 0),
            [var only] => only,
            [var first, var second, ..] => throw new InputException($"Give {first.Name} or {second.Name}, not both."),
        };
    }
}
