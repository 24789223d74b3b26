using Iklpd.CSharp;

namespace Iklpd.Cli;

/// <summary>The columns that a shrinkage fit reads beside those of its family.</summary>
/// <param name="ErrorDf">The degrees of freedom of the standard errors; none if those are known.</param>
internal sealed record ExtraColumns(string[] Numeric, string[] Categorical, Source[] ErrorDf)
{
    /// <summary>Options without their dashes, which are also names in a model file.</summary>
    public const string NumericOption = "covariates", CategoricalOption = "categorical", ErrorDfOption = "se-df";

    public static ExtraColumns None { get; } = new([], [], []);

    public IEnumerable<(string Option, Source[] Sources)> Sources => new[]
    {
        (ErrorDfOption, ErrorDf),
        (NumericOption, [.. Numeric.Select(Source.Column)]),
        (CategoricalOption, [.. Categorical.Select(Source.Column)]),
    }.Where(entry => entry.Item2.Length > 0);
}

/// <summary>Their values in some rows.</summary>
internal sealed record Extras(double[][] Numeric, string[][] Categorical, Values[] ErrorDf)
{
    public Extras Pick(int[] rows)
    {
        T[] Of<T>(T[] all) => Array.ConvertAll(rows, row => all[row]);
        return new([.. Numeric.Select(Of)], [.. Categorical.Select(Of)], [.. ErrorDf.Select(values => values.Pick(rows))]);
    }

    public Dataset AddTo(Dataset data, ExtraColumns names)
    {
        data = names.Numeric.Zip(Numeric).Aggregate(data, (sofar, column) => sofar.WithNumeric(column.First, column.Second));
        data = names.Categorical.Zip(Categorical).Aggregate(data, (sofar, column) => sofar.WithCategorical(column.First, column.Second));
        return ErrorDf.Length == 0 ? data : data.WithErrorDf(ErrorDf.Select(values => values.PerRow));
    }
}
