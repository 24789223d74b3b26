using System.IO.Enumeration;
using Iklpd.CSharp;

namespace Iklpd.Cli;

/// <summary>Reads the columns or numbers of an option. A name may hold a comma, so it takes a header to tell.</summary>
internal static class ColumnList
{
    /// <summary>Before a name that would read as a number, such as a year.</summary>
    public const string Prefix = "col:";

    /// <summary>Commas separate entries. If not all of those are there, a run that names a column is one.</summary>
    public static Source[] In(string[] header, string typed, bool mayBeNumber)
    {
        string[] pieces = typed.Split(',');
        Source Entry(int from, int count) =>
            string.Join(',', pieces, from, count).Trim() switch
            {
                var text when mayBeNumber && NumberFormat.Plain.TryParse(text, out double value) => new(value),
                var text => new(
                    text.StartsWith(Prefix, StringComparison.Ordinal) && !header.Has(text)
                        ? text[Prefix.Length..]
                        : text
                ),
            };
        int longest = pieces.Index().All(piece => Entry(piece.Index, 1).Name is not { } name || header.Has(name))
            ? 1
            : 1 + header.Select(name => name.Count(',')).DefaultIfEmpty().Max();
        List<Source> found = [];
        for (int from = 0, count; from < pieces.Length; from += count)
        {
            count = Math.Min(longest, pieces.Length - from);
            while (count > 1 && !(Entry(from, count).Name is { } name && header.Has(name)))
                count--;
            found.AddRange(Expanded(header, Entry(from, count)));
        }
        return [.. found];
    }

    // Unless a column has that very name, a:b stands for the columns from a to b, and a * for any text in a name.
    private static Source[] Expanded(string[] header, Source entry)
    {
        if (entry.Name is not { } name || header.Has(name))
            return [entry];
        int Place(string end) =>
            Array.FindIndex(header, own => own.Equals(Cell.Name(end), StringComparison.OrdinalIgnoreCase));
        string[] named =
            name.Split(':').Select(Place).ToArray() is [>= 0 and var first, var last] && first <= last
                ? header[first..(last + 1)]
                : Array.FindAll(header, own =>
                    own != "" && name.Contains('*') && FileSystemName.MatchesSimpleExpression(name, own)
                );
        return named is [] ? [entry] : Source.Columns(named);
    }
}
