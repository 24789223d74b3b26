using System.CommandLine;
using Iklpd.CSharp;
using static Iklpd.Cli.Arguments;
using static Iklpd.Cli.ExtraColumns;

namespace Iklpd.Cli;

/// <summary>The options that name covariates and the degrees of freedom of estimated standard errors.</summary>
internal sealed class ExtraArguments
{
    /// <summary>A column with more distinct numbers than this, and with words in few of its cells, holds numbers and a mistake.</summary>
    private const int MostNumericCategories = 20, RowsPerStrayWord = 10;

    private readonly Option<string> covariates = Text($"--{NumericOption}", "COLS", "Columns on which the prior may depend: numbers, or categories if they hold words.");
    private readonly Option<string> categorical = Text($"--{CategoricalOption}", "COLS", "Covariates that are categories although they hold numbers.");

    public Option<string> ErrorDf { get; } = Text($"--{ErrorDfOption}", "COL|NUMBER", "normal: the standard errors are estimates with these degrees of freedom, and are pooled across rows.");

    public Option[] Options => [covariates, categorical, ErrorDf];

    /// <summary>The covariates are those of the model, if there is one.</summary>
    public ExtraColumns Resolve(ParseResult parsed, Family family, string[] x, Table file, SavedModel? model)
    {
        Source[] df = parsed.Columns(ErrorDf, mayBeNumber: true, model)?.In(file.Header) ?? [];
        if (df.Length > 0 && family != Family.Normal)
            throw new InputException($"{ErrorDf.Name} applies only to the normal family with --se.");
        if (df.Length > 1 && df.Length != x.Length)
            throw new InputException($"{ErrorDf.Name} has {df.Length} entries, but needs 1 or the {x.Length} of --x.");
        if (model is not null)
        {
            if ((df.Length > 0) != (model.Shrunk?.VariancePriors.Length > 0))
                throw new InputException(df.Length > 0 ? $"{ErrorDf.Name} needs a model from iklpd shrink {ErrorDf.Name}." : $"This model needs {ErrorDf.Name}.");
            string[] Names(string option) => [.. model.Sources(option).Select(source => source.ToString())];
            return new(Names(NumericOption), Names(CategoricalOption), df);
        }
        string[] Listed(Option<string> option) => parsed.Columns(option, mayBeNumber: false, null)?.Names(file.Header) ?? [];
        string[] forced = Listed(categorical), given = Listed(covariates);
        int[] categories = [.. forced.Select(name => file.Find(categorical.Name, name)).Distinct()];
        int[] open = [.. given.Select(name => file.Find(covariates.Name, name)).Distinct().Except(categories)];
        if (x.FirstOrDefault(name => open.Concat(categories).Contains(file.Find("--x", name))) is { } own)
            throw new InputException($"'{own}' is a column of --x, and so cannot be a covariate.");
        ILookup<bool, int> byKind = open.ToLookup(column => HoldsNumbers(file, column));
        return new([.. byKind[true].Select(column => file.Header[column])], [.. byKind[false].Concat(categories).Select(column => file.Header[column])], df);
    }

    private bool HoldsNumbers(Table file, int column)
    {
        (HashSet<string> distinct, long numbers, long words, string first) = ([], 0, 0, "");
        foreach (Rows rows in file.Read(new([], [column]), threads: 1))
        {
            foreach ((string cell, int line) in rows.Categories[0].Zip(rows.Lines).Where(entry => !MissingValues.Usual.Includes(entry.First)))
            {
                bool isNumber = Cell.IsNumber(cell);
                numbers += isNumber ? 1 : 0;
                if (!isNumber)
                    first = words++ > 0 ? first : $"{file.Unit} {line}, column '{file.Header[column]}': '{Cell.Shorten(cell)}'";
                else if (distinct.Count <= MostNumericCategories)
                    distinct.Add(cell);
            }
        }
        if (words > 0 && words * RowsPerStrayWord < numbers && distinct.Count > MostNumericCategories)
            throw new InputException($"{file.Name}, {first} is not a number, unlike most of this covariate; mend it, or give the column to {categorical.Name}.");
        return words == 0 && numbers > 0;
    }
}
