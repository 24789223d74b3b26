using Iklpd.CSharp;

namespace Iklpd.Cli;

/// <summary>The columns that are read beside those of the family: covariates, groups, and the degrees of freedom of errors.</summary>
/// <param name="ErrorDf">The degrees of freedom of the standard errors; none if those are known.</param>
internal sealed record ExtraColumns(string[] Numeric, string[] Categorical, Source[] ErrorDf)
{
    /// <summary>Options without their dashes, which are also names in a model file.</summary>
    public const string NumericOption = "covariates", CategoricalOption = "categorical", ErrorDfOption = "se-df";
    public const string GroupOption = "group", SlopesOption = "slopes", FixedOption = "fixed";

    public static ExtraColumns None { get; } = new([], [], []);

    public string? Group { get; init; }

    /// <summary>With the fixed ones, these are all the covariates of a regression.</summary>
    public string[] Slopes { get; init; } = [];

    public string[] Fixed { get; init; } = [];

    public bool IsRegression => Slopes.Length + Fixed.Length > 0;

    public IEnumerable<(string Option, Source[] Sources)> Sources => new[]
    {
        (ErrorDfOption, ErrorDf),
        (NumericOption, [.. Numeric.Select(Source.Column)]),
        (CategoricalOption, [.. Categorical.Select(Source.Column)]),
        (GroupOption, Group is null ? [] : [Source.Column(Group)]),
        (SlopesOption, [.. Slopes.Select(Source.Column)]),
        (FixedOption, [.. Fixed.Select(Source.Column)]),
    }.Where(entry => entry.Item2.Length > 0);

    /// <summary>Whether an option's columns are read as numbers.</summary>
    public static bool IsNumeric(string option) => option is not (CategoricalOption or GroupOption or SlopesOption or FixedOption);

    /// <summary>Whether a summary need not show an option.</summary>
    public bool IsImplied(string option) => IsRegression && option is NumericOption or CategoricalOption;
}

/// <summary>Their values in some rows.</summary>
/// <param name="Labels">Those of the groups.</param>
internal sealed record Extras(double[][] Numeric, string[][] Categorical, Values[] ErrorDf, string[]? Labels)
{
    public Extras Pick(int[] rows)
    {
        T[] Of<T>(T[] all) => Array.ConvertAll(rows, row => all[row]);
        return new([.. Numeric.Select(Of)], [.. Categorical.Select(Of)], [.. ErrorDf.Select(values => values.Pick(rows))], Labels is null ? null : Of(Labels));
    }

    public Dataset AddTo(Dataset data, ExtraColumns names)
    {
        data = names.Numeric.Zip(Numeric).Aggregate(data, (sofar, column) => sofar.WithNumeric(column.First, column.Second));
        data = names.Categorical.Zip(Categorical).Aggregate(data, (sofar, column) => sofar.WithCategorical(column.First, column.Second));
        return ErrorDf.Length == 0 ? data : data.WithErrorDf(ErrorDf.Select(values => values.PerRow));
    }
}
