namespace Iklpd.Cli;

/// <summary>A line of a file's head, as one delimiter reads it. A quoted cell may take in further lines.</summary>
internal sealed record Record(string Text, char Delimiter, int Line)
{
    public int NextLine => Line + 1 + TextSource.Breaks(Text);

    public bool IsComment => Text.AsSpan().TrimStart() is ['#', ..];

    public string[] Cells => field ??= Layout.Cells(Text, Delimiter).FirstOrDefault() ?? [];

    public string[] Names => [.. Cells.Select(cell => Cell.Name(Cell.Text(cell)))];

    /// <summary>numpy writes its header as a comment.</summary>
    public Record Uncommented => new(Text.TrimStart().TrimStart('#').TrimStart(' '), Delimiter, Line);

    /// <summary>The records of a text that are not blank.</summary>
    public static IEnumerable<Record> All(string text, int line, char delimiter)
    {
        char[] mended = text.ToCharArray();
        new Quotes(delimiter, 0).Mend(mended, isLast: true);
        using var reader = Layout.Split(new(mended), ',');
        while (reader.MoveNext())
        {
            var record = new Record(reader.Current.Span.Trim('\uFEFF').ToString(), delimiter, line);
            line = record.NextLine;
            if (record.Text.AsSpan().ContainsAnyExcept(" \t,;|\"\r\n"))
                yield return record;
        }
    }
}
