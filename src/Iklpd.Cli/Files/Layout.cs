using System.Text.RegularExpressions;
using nietras.SeparatedValues;

namespace Iklpd.Cli;

/// <summary>Where a file's header is, and what separates its cells.</summary>
/// <param name="Header">With an empty name in front if the rows begin with R's row names.</param>
/// <param name="Start">The number of characters before the first row.</param>
/// <param name="FirstLine">The line on which the first row stands.</param>
internal sealed record Layout(char Delimiter, string[] Header, int HeaderLine, int Start, int FirstLine)
{
    public const int MostTitleLines = 100;

    /// <summary>The first line that has the wanted names above rows of its own length; failing that, the likeliest header.</summary>
    public static Layout Find(string path, string head, char newline, string[] wanted, ReadOptions options)
    {
        List<(string Text, int Line, int End)> records = Records(head, newline, (options.HeaderLine ?? 0) + MostTitleLines + 10);
        if (records.Count == 0)
            throw new InputException($"{path}: the file is empty.");
        if (records[0].Text.Any(c => c < ' ' && c is not ('\t' or '\n' or '\r')))
            throw new InputException($"{path}: this is not a text file, gzip or Excel workbook.");
        // Excel's own hint, which is no header.
        char? hinted = records[0].Text.Trim('"') is ['s', 'e', 'p', '=', var hint and (',' or ';' or '\t' or '|' or ' ')] ? hint : null;
        (Layout? Layout, int Score) best = (null, -1);
        for (int r = hinted is null ? 0 : 1; r < records.Count - 1 || (r < records.Count && best.Score < Found); r++)
        {
            if (options.HeaderLine is { } line ? records[r].Line != line : r > MostTitleLines)
                continue;
            foreach (char delimiter in (options.Delimiter ?? hinted)?.ToString() ?? ",\t;| ")
            {
                (string[] header, int score) = Assess(records, r, delimiter, wanted);
                if (score > best.Score)
                    best = (new(delimiter, header, records[r].Line, records[r].End, records[r].Line + 1 + records[r].Text.AsSpan().Count(newline)), score);
                if (score >= Found + Fits + Several)
                    return best.Layout!;
            }
            if (best.Score >= Found + Fits && wanted.Length > 0)
                break;
        }
        return best.Layout ?? throw new InputException($"{path}: there is no header{(options.HeaderLine is { } asked ? $" on line {asked}" : "")}.");
    }

    /// <summary>The raw cells of each row. A single column is never split, as its commas are decimal ones.</summary>
    public SepReader Read(string text) => Read(text, Header.Length == 1 ? '|' : Delimiter);

    private const int Found = 8, Fits = 4, Several = 2;

    private static SepReader Read(string text, char delimiter)
    {
        if (delimiter == ' ')
            text = Regex.Replace(text, "(\"[^\"]*\")|(?<=^|[\r\n]) +| +(?=[ \r\n]|$)", "$1");
        return new SepReaderOptions(Sep.New(delimiter)) { HasHeader = false, DisableColCountCheck = true }.FromText(text);
    }

    private static (string[] Header, int Score) Assess(List<(string Text, int Line, int End)> records, int r, char delimiter, string[] wanted)
    {
        if (delimiter != ',' && !records.Skip(r).Take(2).Any(record => record.Text.Contains(delimiter)))
            return ([], -1);
        string[] header = [.. Split(records[r].Text, delimiter).Select(cell => Cell.Name(Cell.Text(cell)))];
        string[][] rows = [.. records.Skip(r + 1).Take(10).Select(record => Split(record.Text, delimiter))];
        int found = wanted.Count(name => header.Contains(name, StringComparer.OrdinalIgnoreCase));
        bool hasNames = rows.Length > 0 && rows.All(row => row.Length == header.Length + 1) && AreRowNames(rows, delimiter, header.Length);
        if (hasNames)
            header = ["", .. header];
        while (header is [_, _, _, ..] and [.., ""] && rows.All(row => row.Length < header.Length || string.IsNullOrWhiteSpace(row[header.Length - 1])) && rows.Length > 0)
            header = header[..^1];
        int named = header.Count(name => name != "");
        bool isSingle = header.Length == 1 && rows.Length > 0 && new NumberFormat(',', true).TryParse(Cell.Bare(records[r + 1].Text), out _);
        // A title that a spreadsheet padded with delimiters has one name among many cells.
        bool fits = rows.Length == 0 || isSingle || (rows[0].Length >= header.Length && rows[0][header.Length..].All(string.IsNullOrWhiteSpace));
        bool isText = header.Any(name => name != "" && !NumberFormat.Plain.TryValue(name, out _));
        bool isSeveral = header.Length > 1 && (named > 1 || hasNames || found > 0) && (delimiter != ' ' || found > 0);
        int score = (found == wanted.Length ? Found : 0) + (fits && (isText || found > 0 || wanted.Length == 0) ? Fits : 0) + (isSeveral ? Several : 0);
        return (header, score + (found > 0 && found < wanted.Length ? 1 : 0));
    }

    // One cell more than the header could also be a decimal comma, or a delimiter that ends each row.
    private static bool AreRowNames(string[][] rows, char delimiter, int names)
    {
        if (rows.All(row => string.IsNullOrWhiteSpace(row[^1])))
            return false;
        bool areCounted = names > 1 && rows.Length > 2 && rows.Index().All(row => row.Item[0] == Invariant($"{row.Index + 1}"));
        return delimiter != ',' || areCounted || rows.All(row => !NumberFormat.Plain.TryParse(row[0], out _));
    }

    private static string[] Split(string record, char delimiter)
    {
        using SepReader reader = Read(record, delimiter);
        string[] cells = new string[reader.MoveNext() ? reader.Current.ColCount : 0];
        for (int c = 0; c < cells.Length; c++)
            cells[c] = reader.Current[c].Span.ToString();
        return cells;
    }

    // The first lines that are not blank. A line that opens a quote takes in the next few, if one of them closes it.
    private static List<(string Text, int Line, int End)> Records(string head, char newline, int most)
    {
        int EndOfLine(int from) => head.IndexOf(newline, from) is >= 0 and int place ? place + 1 : head.Length;
        List<(string, int, int)> records = [];
        for (int start = 0, line = 1, end; start < head.Length && records.Count < most; line += head.AsSpan(start..end).Count(newline), start = end)
        {
            end = EndOfLine(start);
            for (int more = 0; more < 20 && end < head.Length && head.AsSpan(start..end).Count('"') % 2 == 1; more++)
                end = EndOfLine(end);
            end = head.AsSpan(start..end).Count('"') % 2 == 0 ? end : EndOfLine(start);
            if (!head.AsSpan(start..end).Trim(" \t,;|\"\r\n\uFEFF").IsEmpty)
                records.Add((head[start..end].TrimStart('\uFEFF').TrimEnd('\r', '\n'), line, end));
        }
        return records;
    }
}
