using System.Collections;

namespace Iklpd.CSharp;

/// <summary>
/// Rows to fit or to answer for: a likelihood, with what else is known about each row. A likelihood converts to it.
/// </summary>
/// <remarks>The likelihood's weights are frequencies: a row of weight 2 counts as two rows.</remarks>
public sealed class Dataset
{
    private Dataset(Func<Iklpd.Dataset> create) => Core = DataException.Translate(create);

    internal Dataset(Iklpd.Dataset core) => Core = core;

    /// <summary>The rows' likelihood.</summary>
    public Likelihood Likelihood => new(() => Core.Likelihood);

    internal Iklpd.Dataset Core { get; }

    /// <summary>The rows of a likelihood, with nothing else known.</summary>
    public static Dataset Create(Likelihood likelihood) => new(() => DatasetModule.create(Given(likelihood).Core));

    /// <inheritdoc cref="Create"/>
    public static implicit operator Dataset(Likelihood likelihood) => Create(likelihood);

    /// <summary>Adds a number for each row on which the prior may depend. NaN stands for a missing value.</summary>
    public Dataset WithNumeric(string name, IEnumerable values) =>
        new(() => DatasetModule.withNumeric(Given(name), Input.numbers(nameof(values), values), Core));

    /// <inheritdoc cref="WithNumeric(string, IEnumerable)"/>
    public Dataset WithNumeric(string name, double[] values) => WithNumeric(name, (IEnumerable)values);

    /// <summary>
    /// Adds a category for each row on which the prior may depend. Null and "" stand for a missing value.
    /// </summary>
    public Dataset WithCategorical(string name, IEnumerable values) =>
        new(() => DatasetModule.withCategorical(Given(name), Input.labels(nameof(values), values), Core));

    /// <inheritdoc cref="WithCategorical(string, IEnumerable)"/>
    public Dataset WithCategorical(string name, string?[] values) => WithCategorical(name, (IEnumerable)values);

    /// <summary>The rows of a group share one θ, and each gets its group's answers.</summary>
    public Dataset GroupedBy(Groups groups) => new(() => DatasetModule.groupedBy(Given(groups).Core, Core));

    /// <summary>
    /// Says that the standard errors of normal rows are estimates. They are then pooled across rows, and may be 0.
    /// </summary>
    /// <param name="df">Their degrees of freedom: one entry for all coordinates, or one for each.</param>
    public Dataset WithErrorDf(params IEnumerable<PerRow> df) =>
        new(() => DatasetModule.withErrorDf(AllGiven(df).Select(entry => entry.Core), Core));

    /// <summary>Each row's frequency. It is 0 for a row that stays out of a fit.</summary>
    public double[] Weights() => DatasetColumns.Dataset.weights(Core);

    /// <summary>Each row's own estimate of a coordinate of θ, or NaN if it has none.</summary>
    public double[] Estimates(int coordinate = 0) => DatasetColumns.Dataset.estimates(coordinate, Core);

    /// <summary>The standard error of each estimate. It is approximate unless the rows are normal.</summary>
    public double[] Errors(int coordinate = 0) => DatasetColumns.Dataset.errors(coordinate, Core);

    /// <inheritdoc/>
    public override string ToString() => Core.ToString();
}
