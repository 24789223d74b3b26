using Iklpd.CSharp;

namespace Iklpd.Cli;

/// <summary>The posteriors of a file's groups. A row is found by its line.</summary>
/// <param name="fitted">For a regression, one value for each row.</param>
internal sealed class GroupAnswers(int[] lines, Groups groups, RowPosterior[] posteriors, double[]? fitted)
{
    private int offset;
    private readonly int[] firstRows = [.. Enumerable.Range(0, lines.Length).DistinctBy(row => groups.OfRows[row])];

    public RowPosterior Posterior(int line) => posteriors[groups.OfRows[Row(line)]];

    public double Fitted(int line) => fitted![Row(line)];

    /// <summary>The row that stands for this one's group, where each group must count once.</summary>
    public int FirstRow(int row) => firstRows[groups.OfRows[row]];

    public int Row(int line) => Array.BinarySearch(lines, offset + line);

    /// <summary>The same by the lines of one file among several, which come after so many of the others.</summary>
    public GroupAnswers After(int earlier)
    {
        var copy = (GroupAnswers)MemberwiseClone();
        copy.offset = earlier;
        return copy;
    }
}
