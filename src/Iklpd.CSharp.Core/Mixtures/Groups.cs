using System.Collections;

namespace Iklpd.CSharp;

/// <summary>Which rows share one θ.</summary>
/// <param name="labels">
/// One value of any type for each row. Labels are compared as text that is the same in every locale. Null, DBNull, NaN
/// and "" stand for a missing label.
/// </param>
public sealed class Groups(IEnumerable labels)
{
    /// <summary>Gives a type to a collection expression of labels, such as <c>["a", "a", "b"]</c>.</summary>
    public Groups(IEnumerable<object?> labels)
        : this((IEnumerable)labels) { }

    internal Iklpd.Groups Core { get; } =
        DataException.Translate(() => GroupsModule.ofLabels(Input.labels(nameof(labels), labels)));

    /// <summary>
    /// The labels, in order of first appearance. Rows without a label form the group "", which stays out of a fit.
    /// </summary>
    public ImmutableArray<string> Labels => Core.Labels;

    /// <summary>For each row, the place of its group among the labels.</summary>
    public ImmutableArray<int> OfRows => Core.OfRows;

    /// <inheritdoc/>
    public override string ToString() => Core.ToString();
}
