using nietras.SeparatedValues;

namespace Iklpd.Cli;

/// <summary>A line of a file's head that is not blank, as one delimiter reads it. A quoted cell may take in further lines.</summary>
/// <param name="Start">Its place in the head.</param>
/// <param name="LeastWidth">A sheet's rows leave out their last empty cells.</param>
internal sealed record Record(string Text, char Delimiter, int Line, int NextLine, int Start, int End, int LeastWidth)
{
    private string[]? cells;

    public bool IsComment => Text.AsSpan().TrimStart() is ['#', ..];

    public string[] Cells => cells ??= Split(Text);

    public string[] Names => [.. Cells.Select(cell => Cell.Name(Cell.Text(cell)))];

    /// <summary>numpy writes its header as a comment.</summary>
    public Record Uncommented => new(Text.TrimStart().TrimStart('#').TrimStart(' '), Delimiter, Line, NextLine, Start, End, LeastWidth);

    public static List<Record> All(Head head, char delimiter, int leastWidth, int most)
    {
        char[] text = head.Text.ToCharArray();
        new Quotes(delimiter, null).Mend(text, isLast: true);
        int EndOfLine(int from) => Array.IndexOf(text, head.Newline, from) is >= 0 and int place ? place + 1 : text.Length;
        List<Record> records = [];
        for (int start = 0, line = head.FirstLine, end, next; start < text.Length && records.Count < most; line = next, start = end)
        {
            end = EndOfLine(start);
            for (int quotes = text.AsSpan(start..end).Count('"'), from; quotes % 2 == 1; quotes += text.AsSpan(from..end).Count('"'))
                end = EndOfLine(from = end);
            next = line + text.AsSpan(start..end).Count(head.Newline);
            if (!text.AsSpan(start..end).Trim(" \t,;|\"\r\n\uFEFF").IsEmpty)
                records.Add(new(new string(text.AsSpan(start..end).Trim("\r\n\uFEFF")), delimiter, line, next, start, end, leastWidth));
        }
        return records;
    }

    private string[] Split(string text)
    {
        using SepReader reader = Layout.Split(text, Delimiter);
        string[] found = reader.MoveNext() ? Layout.CellsOf(reader.Current) : [];
        return [.. found, .. Enumerable.Repeat("", Math.Max(0, LeastWidth - found.Length))];
    }
}
