using System.CommandLine;
using Iklpd.CSharp;
using static Iklpd.Cli.Arguments;

namespace Iklpd.Cli;

/// <summary>How a command differs in what it reads.</summary>
internal sealed record Reading
{
    /// <summary>What the command line leaves out comes from it.</summary>
    public SavedModel? Model { get; init; }

    public ExtraArguments? Extras { get; init; }

    /// <summary>Whether the model's column of weights must be there. If not, a shrinkage fit's is read where it is found.</summary>
    public bool NeedsWeights { get; init; } = true;

    public bool MayAssumeErrors { get; init; } = true;
}

/// <summary>The options that say what a file holds and how it is written. All commands have them.</summary>
internal sealed class DataArguments
{
    private readonly Option<string> x = Text("--x", "COL[,COL...]", "The observations: one column per dimension. For a matrix, by default all columns.");
    private readonly Option<string> weight = Text("--weight", "COL", "Frequencies: a row of weight 2 counts as two rows.");
    private readonly Option<string> delimiter = Text("--delimiter", "comma|semicolon|tab|bar|space", "Between cells. Default: detected.");
    private readonly Option<string> mark = Text("--decimal", "point|comma", "The decimal mark. Default: detected.");
    private readonly Option<string> encoding = Text("--encoding", "NAME", "Such as windows-1250. Default: UTF-8 or UTF-16, else Windows-1252.");
    private readonly Option<string> sheet = Text("--sheet", "NAME", "Of a workbook. Default: the one with the columns.");
    private readonly Option<string> headerLine = Text("--header-line", "N", "Default: the first line with the columns' names.");

    private readonly OrderedDictionary<Known, Option<string>> knowns = KnownOptions();

    public Argument<string> File { get; } = new("FILE") { Description = "A table with a header row: CSV and its kin, gzipped or not, or Excel. - is standard input." };

    public Option[] Options => [x, .. knowns.Values, weight, delimiter, mark, encoding, sheet, headerLine];

    /// <summary>Whether the standard errors are taken to be 1, for want of an option.</summary>
    public bool AssumesErrors(ParseResult parsed, Family family) => family.Knowns.Contains(Known.Se) && parsed.GetValue(knowns[Known.Se]) is null;

    /// <summary>Opens the file and finds the columns.</summary>
    public DataFile Open(ParseResult parsed, Family named, Terminal terminal, Reading reading)
    {
        SavedModel? model = reading.Model;
        Source[]? Entries(Option<string> option, bool mayBeNumber) =>
            parsed.Sources(option, mayBeNumber) ?? (model?.Sources(option.Name[2..]) is { Length: > 0 } stored ? [.. stored] : null);

        bool hasCovariances = parsed.GetValue(knowns[Known.Cov]) is not null || (parsed.GetValue(knowns[Known.Se]) is null && model?.Sources(Known.Cov.Option).Length > 0);
        Family family = named == Family.Normal && hasCovariances ? Family.Correlated : named;
        if (knowns.Keys.Except(family.Knowns).Select(known => knowns[known]).FirstOrDefault(option => parsed.GetValue(option) is not null) is { } stray)
            throw new InputException(family == Family.Correlated && stray == knowns[Known.Se] ? "Give --se or --cov, not both." : $"{stray.Name} does not apply to the {family.Name} family.");
        string[] columns = [.. (Entries(x, false) ?? []).Select(source => source.ToString())];
        if (columns.Length == 0 && family.Kind != Kind.Matrix)
            throw new InputException($"--x is required{(model is null ? "" : ", as the model does not name its columns")}.");
        if (columns.Length > 1 && !family.IsMultivariate)
            throw new InputException($"--x names {columns.Length} columns, but the {family.Name} family takes one.");
        if (!reading.MayAssumeErrors && AssumesErrors(parsed, family))
            throw new InputException("Give the standard errors with --se: their column, or --se 1 for z-scores.");
        // A default would be a guess at how a model that names no columns was fitted.
        Source[][] sources = [.. family.Knowns.Select(known => Complete(family, known, Entries(knowns[known], true), columns.Length, model is null))];
        string? weights = Entries(weight, false)?[0].ToString();
        var file = new CsvFile(parsed.GetRequiredValue(File), ReadOptions(parsed), [.. columns.Select(name => Cell.Name(name))], terminal);
        try
        {
            bool isAtHand = parsed.GetValue(weight) is not null || file.Header.Contains(Cell.Name(weights), StringComparer.OrdinalIgnoreCase);
            weights = reading.NeedsWeights || (model?.Shrunk is not null && isAtHand) ? weights : null;
            columns = columns.Length > 0 ? columns : AllColumns(file, weights, parsed);
            return new DataFile(file, family, columns, sources, weights, reading.Extras?.Resolve(parsed, family, columns, file, model) ?? ExtraColumns.None);
        }
        catch
        {
            file.Dispose();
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
            string names = string.Join(", ", families.Where(family => family.Knowns.Contains(known)).Select(family => family.Name));
            options[known] = Text($"--{known.Option}", known.Usage, $"{names}: {known.Help}");
        }
        return options;
    }

    private static Source[] Complete(Family family, Known known, Source[]? given, int dimension, bool mayDefault)
    {
        Source[] entries = given ?? (known.Default is { } value && mayDefault ? [Source.Number(value)] : throw new InputException($"The {family.Name} family needs --{known.Option}."));
        int count = known.Count(dimension);
        if (family == Family.LocationScale && entries.FirstOrDefault(entry => entry.Name is not null) is { } column)
            throw new InputException($"--{known.Option} must be a number, but is '{column}'.");
        return entries.Length == count ? entries
            : entries.Length == 1 && count == dimension ? [.. Enumerable.Repeat(entries[0], count)]
            : throw new InputException($"--{known.Option} has {entries.Length} entries, but needs {count} for the {dimension} of --x.");
    }

    private string[] AllColumns(CsvFile file, string? weights, ParseResult parsed)
    {
        if (parsed.GetValue(headerLine) is null && file.Header.All(name => NumberFormat.Plain.TryValue(name, out _)))
            throw new InputException($"{file.Name}: line {file.Layout.HeaderLine} holds only numbers. Add a header, or confirm this one with --header-line {file.Layout.HeaderLine}.");
        int left = weights is null ? -1 : file.Find("--weight", weights);
        return file.Header.Where((name, c) => c != left && name != "").ToArray() is { Length: > 0 } all ? all : throw new InputException($"{file.Name}: there are no columns for the matrix.");
    }

    private ReadOptions ReadOptions(ParseResult parsed)
    {
        char? Sign(Option<string> option, string signs) => parsed.GetValue(option) switch
        {
            null => null,
            [var sign] when signs.Contains(sign) => sign,
            var word when Array.IndexOf(option.HelpName!.Split('|'), word == "\\t" ? "tab" : word) is >= 0 and int place => signs[place],
            var word => throw new InputException($"{option.Name} must be one of {option.HelpName}, but is '{word}'."),
        };
        return new(Sign(delimiter, ",;\t| "), Sign(mark, ".,"), parsed.GetValue(encoding), parsed.GetValue(sheet), parsed.Whole(headerLine, 1, 1000));
    }
}
