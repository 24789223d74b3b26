namespace Iklpd.Cli;

/// <summary>Finds the layout of a file from its head.</summary>
internal sealed class HeaderSearch
{
    public const int MostTitleLines = 100, SampleRows = 10;

    /// <summary>What speaks for a header, from most to least: all wanted names, rows of its length, several names, some wanted names.</summary>
    private const int AllFound = 8, Fits = 4, Several = 2, SomeFound = 1;

    private readonly Head head;
    private readonly ReadOptions options;
    private readonly List<Record>[] byDelimiter;

    private HeaderSearch(string name, Head head, ReadOptions options, int sheetWidth)
    {
        (this.head, this.options) = (head, options);
        List<Record> Records(char delimiter) => Record.All(head, delimiter, sheetWidth, LinesNeeded(options));
        string first = Record.All(head, ',', 0, 1) is [var record] ? record.Text : throw new InputException($"{name}: the file is empty.");
        if (first.Any(c => c < ' ' && c is not ('\t' or '\n' or '\r' or '\x1B')))
            throw new InputException($"{name}: this is not a text file, nor any other format that is read.");
        // Excel's own hint, which is no header.
        char? hinted = first.Trim('"') is ['s', 'e', 'p', '=', var hint and (',' or ';' or '\t' or '|' or ' ')] ? hint : null;
        byDelimiter = [.. ((options.Delimiter ?? hinted)?.ToString() ?? ",\t;| ").Select(delimiter => Records(delimiter)[(hinted is null ? 0 : 1)..])];
    }

    /// <summary>The first line that has the wanted names above rows of its own length; failing that, the likeliest header.</summary>
    public static (Layout Layout, Head Head) Find(string name, TextSource source, ReadOptions options, int sheetWidth)
    {
        (Layout? Layout, Head? Head, int Score) best = (null, null, -1);
        foreach (Head head in source.Heads(LinesNeeded(options)))
        {
            var search = new HeaderSearch(name, head, options, sheetWidth);
            (Layout? layout, int score) = options.NoHeader ? (null, -1) : search.WithHeader();
            if ((options.NoHeader || (options.MayLackHeader && score < AllFound)) && search.WithoutHeader() is { } bare)
                (layout, score) = (bare, AllFound + Fits);
            best = score >= best.Score ? (layout, head, score) : best;
            if (score >= AllFound + Fits || options.HeaderLine is not null)
                break;
        }
        return best.Layout is not null ? (best.Layout, best.Head!) : throw new InputException(
            $"{name}: there is no {(options.NoHeader ? "row" : "header")}{(options.HeaderLine is { } asked ? $" on line {asked}" : "")}.");
    }

    private static int LinesNeeded(ReadOptions options) => (options.HeaderLine ?? 0) + MostTitleLines + SampleRows + 1;

    private static bool IsValue(string cell) => Cell.IsNumber(Cell.Bare(cell)) || MissingValues.Usual.Includes(Cell.Bare(cell));

    // One cell more than the header could also be a decimal comma, or a delimiter that ends each row.
    private static bool AreRowNames(string[][] rows, char delimiter, int names)
    {
        if (rows.Length == 0 || rows.Any(row => row.Length != names + 1) || rows.All(row => string.IsNullOrWhiteSpace(row[^1])))
            return false;
        bool areCounted = names > 1 && rows.Length > 2 && rows.Index().All(row => row.Item[0] == Invariant($"{row.Index + 1}"));
        return delimiter != ',' || areCounted || rows.All(row => !NumberFormat.Plain.TryParse(row[0], out _));
    }

    private (Layout?, int) WithHeader()
    {
        (Layout? Layout, int Score) best = (null, -1);
        var candidates = byDelimiter.SelectMany(records => records.Select((record, r) => (Records: records, Place: r, record.Line)))
            .Where(entry => options.HeaderLine is { } line ? entry.Line == line : entry.Place <= MostTitleLines);
        foreach (var line in candidates.GroupBy(entry => entry.Line).OrderBy(line => line.Key))
        {
            foreach ((List<Record> records, int r, _) in line)
            {
                // The last line has no rows that could speak against it.
                if (r == records.Count - 1 && best.Score >= AllFound)
                    continue;
                foreach (Record record in records[r].IsComment ? [records[r], records[r].Uncommented] : (Record[])[records[r]])
                {
                    if (RowsBelow(records, r) is { } rows && Assess(record, rows, records[r].IsComment) is var (header, score) && score > best.Score)
                        best = (new(record.Delimiter, head.Newline, header, record.Line, head.Start + record.End, record.NextLine) { Above = Above(records, r) }, score);
                }
                if (best.Score >= AllFound + Fits + Several)
                    return best;
            }
            if (best.Score >= AllFound + Fits && options.Match([]).Of > 0)
                break;
        }
        return best;
    }

    // The delimiter that gives rows of one length, with the largest share of numbers.
    private Layout? WithoutHeader()
    {
        (Layout? Layout, double Score) best = (null, -1);
        foreach (List<Record> records in byDelimiter)
        {
            Record[] rows = [.. records.Where(record => !record.IsComment).Take(SampleRows)];
            if (rows is not [var first, ..] || (first.Delimiter == options.Decimal && byDelimiter.Length > 1))
                continue;
            // Commas are the last choice among equals, as they may be decimal ones.
            double score = rows.Average(row => row.Cells.Length == first.Cells.Length ? row.Cells.Count(IsValue) / (double)row.Cells.Length : 0)
                + (first.Cells.Length == 1 ? 0 : first.Delimiter == ',' ? 1e-9 : 2e-9);
            if (score > best.Score)
            {
                string[] names = [.. first.Cells.Select((_, c) => Invariant($"V{c + 1}"))];
                // Lines above it that begin with # may be rows, which the parser decides.
                Record top = records[0];
                best = (new(first.Delimiter, head.Newline, names, null, head.Start + top.Start, top.Line) { Above = Above(records, 0) }, score);
            }
        }
        return best.Layout;
    }

    private Tally Above(List<Record> records, int r) => new(Enumerable.Range(1, head.FirstLine - 1).Concat(records.Take(r).Select(record => record.Line)));

    // Lines that begin with # are rows only if there are no others. Null for one comment among many.
    private Record[]? RowsBelow(List<Record> records, int r)
    {
        Record[] rows = [.. records.Skip(r + 1).Where(record => !record.IsComment).Take(SampleRows)];
        bool isFirst = r == 0 && head.FirstLine == 1 && !records[r].Text.StartsWith("##", StringComparison.Ordinal);
        return rows.Length > 0 ? rows : !records[r].IsComment || isFirst || options.HeaderLine is not null ? [.. records.Skip(r + 1).Take(SampleRows)] : null;
    }

    private (string[] Header, int Score) Assess(Record record, Record[] below, bool isComment)
    {
        char delimiter = record.Delimiter;
        if (delimiter != ',' && !below.Take(1).Append(record).Any(line => line.Text.Contains(delimiter)))
            return ([], -1);
        (string[] header, string[][] rows) = (record.Names, [.. below.Select(row => row.Cells)]);
        (int found, int wanted) = options.Match(header);
        // Without names to look for, a comment is a header only above numbers.
        if (header.Length == 0 || (isComment && found == 0 && options.HeaderLine is null && !(wanted == 0 && rows is [var top, ..] && top.All(IsValue))))
            return ([], -1);
        bool hasNames = AreRowNames(rows, delimiter, header.Length);
        if (hasNames)
            header = ["", .. header];
        while (record.LeastWidth == 0 && header is [_, _, .., ""] && rows.Length > 0 && rows.All(row => row.Length < header.Length || string.IsNullOrWhiteSpace(row[header.Length - 1])))
            header = header[..^1];
        bool isSingle = header.Length == 1 && rows.Length > 0 && IsValue(below[0].Text);
        // A title that a spreadsheet padded with delimiters has one name among many cells.
        bool hasLength = rows.Length == 0 || isSingle || (rows[0].Length >= header.Length && rows[0][header.Length..].All(string.IsNullOrWhiteSpace));
        bool isText = !header.All(IsValue);
        // A title or a comment may list the names too.
        bool isAnnouncement = isText && found > 0 && rows.Length > 0 && options.Match(below[0].Names).Found >= found;
        bool fits = hasLength && !isAnnouncement && (isText || found > 0 || wanted == 0);
        bool isSeveral = header.Length > 1 && (header.Count(name => name != "") > 1 || hasNames || found > 0) && (delimiter != ' ' || found > 0 || (wanted == 0 && hasLength));
        return (header, (found == wanted ? AllFound : found > 0 ? SomeFound : 0) + (fits ? Fits : 0) + (isSeveral ? Several : 0));
    }
}
