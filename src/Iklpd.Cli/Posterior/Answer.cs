using Iklpd.CSharp;

namespace Iklpd.Cli;

/// <summary>Some added columns.</summary>
/// <param name="Fill">From a row's posterior and its number, to one value for each name.</param>
internal sealed record Answer(string[] Names, Action<RowPosterior, int, Span<double>> Fill)
{
    public Answer(string name, Func<RowPosterior, double> value) : this([name], (row, _, values) => values[0] = value(row))
    {
    }

    /// <summary>The columns of several answers, side by side.</summary>
    public static Answer Join(Answer[] parts) => new([.. parts.SelectMany(part => part.Names)], (row, number, values) =>
    {
        for (int a = 0, at = 0; a < parts.Length; at += parts[a++].Names.Length)
            parts[a].Fill(row, number, values.Slice(at, parts[a].Names.Length));
    });
}
