namespace Iklpd.CSharp;

/// <summary>Which rows share one θ.</summary>
/// <param name="labels">One for each row. Null and "" stand for a missing label.</param>
public sealed class Groups(IEnumerable<string?> labels)
{
    internal Iklpd.Groups Core { get; } = GroupsModule.ofLabels(Given(labels));

    /// <summary>In the order in which they first appear. Rows without a label form the group "", which stays out of a fit.</summary>
    public ImmutableArray<string> Labels => Core.Labels;

    /// <summary>For each row, the place of its group among the labels.</summary>
    public ImmutableArray<int> OfRows => Core.OfRows;

    /// <inheritdoc/>
    public override string ToString() => Core.ToString();
}
