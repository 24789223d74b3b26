namespace Iklpd.Cli;

/// <summary>A line of a file's head, as one delimiter reads it. A quoted cell may take in further lines.</summary>
/// <param name="LeastWidth">A sheet's rows leave out their last empty cells.</param>
internal sealed record Record(string Text, char Delimiter, int Line, int LeastWidth)
{
    public int NextLine => Line + 1 + TextSource.Breaks(Text);

    public bool IsComment => Text.AsSpan().TrimStart() is ['#', ..];

    public string[] Cells =>
        field ??=
            (Layout.Cells(Text, Delimiter).FirstOrDefault() ?? []) is var found && found.Length < LeastWidth
                ? [.. found, .. Enumerable.Repeat("", LeastWidth - found.Length)]
                : found;

    public string[] Names => [.. Cells.Select(cell => Cell.Name(Cell.Text(cell)))];

    /// <summary>numpy writes its header as a comment.</summary>
    public Record Uncommented => new(Text.TrimStart().TrimStart('#').TrimStart(' '), Delimiter, Line, LeastWidth);

    /// <summary>The records of a text that are not blank.</summary>
    public static IEnumerable<Record> All(string text, int line, char delimiter, int leastWidth)
    {
        using var reader = Layout.Split(new Quotes(delimiter, null).Mended(text), ',');
        while (reader.MoveNext())
        {
            var record = new Record(reader.Current.Span.Trim('\uFEFF').ToString(), delimiter, line, leastWidth);
            line = record.NextLine;
            if (record.Text.AsSpan().ContainsAnyExcept(" \t,;|\"\r\n"))
                yield return record;
        }
    }
}
