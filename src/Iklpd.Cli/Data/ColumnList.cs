using Iklpd.CSharp;

namespace Iklpd.Cli;

/// <summary>
/// The columns or numbers of an option. What a comma means can be told only beside a header, as a name may hold one.
/// </summary>
internal sealed class ColumnList
{
    /// <summary>Before a name that would read as a number, such as a year.</summary>
    public const string Prefix = "col:";

    private readonly Source[]? stored;
    private readonly string[] pieces = [];
    private readonly bool mayBeNumber;

    /// <summary>Those that a model remembers.</summary>
    public ColumnList(IEnumerable<Source> stored) => this.stored = [.. stored];

    public ColumnList(string option, string typed, bool mayBeNumber)
    {
        (pieces, this.mayBeNumber) = (typed.Split(','), mayBeNumber);
        if (pieces.Any(string.IsNullOrWhiteSpace))
            throw new InputException($"{option} '{typed}' has an empty entry.");
    }

    /// <summary>
    /// Commas separate entries; but if not all of those are there, the longest runs that name a column are one.
    /// </summary>
    public Source[] In(string[] header)
    {
        Source Entry(string text) =>
            new(
                mayBeNumber && NumberFormat.Plain.TryParse(text, out double value) ? value
                : text.StartsWith(Prefix, StringComparison.Ordinal) && !header.Has(text) ? text[Prefix.Length..]
                : text
            );
        Source Joined(int from, int count) => Entry(string.Join(',', pieces, from, count).Trim());
        bool IsThere(Source entry) => entry.Name is null || header.Has(entry.Name);
        Source[] entries = stored ?? [.. pieces.Select((_, i) => Joined(i, 1))];
        int longest = 1 + header.Select(name => name.AsSpan().Count(',')).DefaultIfEmpty().Max();
        if (stored is not null || longest == 1 || entries.All(IsThere))
            return entries;
        List<Source> found = [];
        for (int from = 0, count; from < pieces.Length; from += count)
        {
            count = Math.Min(longest, pieces.Length - from);
            while (count > 1 && !(Joined(from, count).Name is { } name && header.Has(name)))
                count--;
            found.Add(Joined(from, count));
        }
        return [.. found];
    }

    public string[] Names(string[] header) => [.. In(header).Select(entry => entry.Name).OfType<string>()];

    /// <summary>The numbers that were typed and are also the names of columns.</summary>
    public IEnumerable<string> Ambiguous(string[] header) =>
        pieces
            .Select(piece => piece.Trim())
            .Where(piece => mayBeNumber && NumberFormat.Plain.TryParse(piece, out _) && header.Has(piece));
}
