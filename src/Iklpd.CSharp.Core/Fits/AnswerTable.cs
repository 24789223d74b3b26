namespace Iklpd.CSharp;

/// <summary>The answers for one parameter of one row. Null stands for an answer that the fit does not give.</summary>
/// <param name="Row">Counted from 0.</param>
/// <param name="Parameter">The name of an x column, a coefficient or a contrast.</param>
/// <param name="Mean">The shrunken estimate.</param>
/// <param name="Sd">Its posterior standard deviation.</param>
/// <param name="Lower">The lower end of the equal-tailed interval.</param>
/// <param name="Upper">Its upper end.</param>
/// <param name="Lfsr">The local false sign rate.</param>
/// <param name="SValue">The mean of that rate over the rows that are at least as sure.</param>
/// <param name="Lfdr">The local false discovery rate.</param>
/// <param name="QValue">The mean of that rate over the rows that are at least as sure.</param>
/// <param name="Others">The further cells for this parameter and for the whole row, such as "q0.5".</param>
public sealed record RowAnswer(
    int Row,
    string Parameter,
    double? Mean,
    double? Sd,
    double? Lower,
    double? Upper,
    double? Lfsr,
    double? SValue,
    double? Lfdr,
    double? QValue,
    IReadOnlyDictionary<string, double> Others
);

/// <summary>The answers for each row of a data set: the columns that the tool adds. An empty cell is NaN.</summary>
public sealed class AnswerTable
{
    private readonly Iklpd.AnswerTable core;

    internal AnswerTable(Func<Iklpd.AnswerTable> create)
    {
        core = DataException.Translate(create);
        Warnings = [.. core.Warnings.Select(warning => new Warning(warning))];
    }

    /// <summary>The columns' names, such as "x_mean".</summary>
    public ImmutableArray<string> Names => core.Names;

    /// <summary>The number of rows of the data set.</summary>
    public int RowCount => core.RowCount;

    /// <summary>One record for each row and parameter, in order and lazily.</summary>
    public IEnumerable<RowAnswer> Rows =>
        core.Rows.Select(row => new RowAnswer(
            row.Row,
            row.Parameter,
            row.Mean?.Value,
            row.Sd?.Value,
            row.Lower?.Value,
            row.Upper?.Value,
            row.Lfsr?.Value,
            row.SValue?.Value,
            row.Lfdr?.Value,
            row.QValue?.Value,
            row.Others
        ));

    /// <summary>The fit's warnings, and then those about these rows.</summary>
    public ImmutableArray<Warning> Warnings { get; }

    /// <summary>The weighted total over these rows; in a cluster, over those of this process.</summary>
    public double LogLikelihood => core.LogLikelihood;

    /// <summary>From a row and the place of a column.</summary>
    internal Func<int, int, double> Cell => core.Cell;

    /// <summary>The column of this name.</summary>
    public ImmutableArray<double> this[string name] => core[Given(name)];

    /// <summary>The parameters that have an lfsr, in order.</summary>
    public ImmutableArray<string> SignedParameters => core.SignedParameters;

    /// <summary>
    /// For each pair of those: among the rows with an lfsr below 0.05 in either, the share whose posterior means have
    /// one sign and differ by less than the factor. A factor of 0 compares the signs alone.
    /// </summary>
    public double[][] Sharing(double factor = 0.5) => core.Sharing(factor);

    /// <summary>The first rows, and the warnings.</summary>
    public override string ToString() => core.ToString();
}
