namespace Iklpd.Cli;

/// <summary>Finds the layout of a file from its head.</summary>
internal sealed class HeaderSearch(TextSource source, ReadOptions options, bool isSheet)
{
    public const int MostTitleLines = 100,
        SampleRows = 10;

    /// <summary>
    /// What speaks for a header, from most to least: all wanted names, rows of its length, several names, and some
    /// wanted names.
    /// </summary>
    private const int AllFound = 8,
        Fits = 4,
        Several = 2,
        SomeFound = 1;

    /// <summary>Of a long run of comments, the last so many may hold the names.</summary>
    private const int LastComments = 20;

    /// <summary>The first line with the wanted names above rows of its length; failing that, the likeliest.</summary>
    public Layout Find()
    {
        Record? top = source
            .Blocks(1, null)
            .SelectMany(block => Record.All(block.Text, block.FirstLine, ','))
            .FirstOrDefault(record => !record.IsComment);
        if (top?.Text.Any(c => c < ' ' && c is not ('\t' or '\n' or '\r' or '\x1B')) == true)
            throw source.Input.Fault("this is not text, nor any other format that is read; save it as CSV");
        int start = options.HeaderLine ?? (top?.Line > MostTitleLines ? top.Line - LastComments : 1);
        string head = source.Head(
            start,
            MostTitleLines + (top?.Line - start is > 0 and int comments ? comments : 0) + SampleRows
        );
        Record[][] byDelimiter =
        [
            .. (options.Delimiter?.ToString() ?? ",\t;| ").Select(delimiter =>
                Record.All(head, start, delimiter).Take(2 * MostTitleLines + SampleRows).ToArray()
            ),
        ];
        (Layout? layout, int score) = options.NoHeader ? default : WithHeader(byDelimiter, start);
        return (options.NoHeader || (options.MayLackHeader && score < AllFound) ? WithoutHeader(byDelimiter) : layout)
            ?? throw source.Input.Fault(
                options.HeaderLine is { } asked ? $"there is no header on line {asked}" : "the file is empty"
            );
    }

    private static Record[] Sample(IEnumerable<Record> records) =>
        [.. records.Where(row => !row.IsComment).Take(SampleRows)];

    private static bool AreBlankFrom(string[] row, int column) => row.Skip(column).All(string.IsNullOrWhiteSpace);

    // One cell more than the header could also be a decimal comma, or a delimiter that ends each row.
    private static bool AreRowNames(string[][] rows, char delimiter, int names) =>
        rows.All(row => row.Length == names + 1)
        && !rows.All(row => AreBlankFrom(row, names))
        && (
            delimiter != ','
            || rows.All(row => !NumberFormat.Plain.TryParse(row[0], out _))
            || (names > 1 && rows.Length > 2 && rows.Index().All(row => row.Item[0] == $"{row.Index + 1}"))
        );

    // The delimiter gives the most numbers in rows of one length. Commas, which may be decimal, come last.
    private Layout? WithoutHeader(Record[][] byDelimiter) =>
        byDelimiter
            .Select(Sample)
            .Where(rows => rows is [var row, ..] && (row.Delimiter != options.Decimal || byDelimiter is [_]))
            .MaxBy(rows =>
                (
                    rows.Average(row =>
                        row.Cells.Length == rows[0].Cells.Length
                            ? row.Cells.Average(cell => Cell.IsValue(cell) ? 1 : 0)
                            : 0
                    ),
                    rows[0].Cells.Length > 1,
                    rows[0].Delimiter != ','
                )
            )
            is [var top, ..]
            ? new(top.Delimiter, [.. top.Cells.Select((_, c) => $"V{c + 1}")], null, 1, new())
            : null;

    private (Layout?, int Score) WithHeader(Record[][] byDelimiter, int start)
    {
        (Layout? Layout, int Score) best = (null, -1);
        var candidates = byDelimiter
            .SelectMany(records => records.Select((record, r) => (record, records, r)))
            .Where(entry => options.HeaderLine is null || entry.record.Line == start);
        foreach ((Record line, Record[] records, int r) in candidates.OrderBy(entry => entry.record.Line))
        {
            // A single column that has the wanted name yields only to another delimiter on its own line.
            bool isSettled = options.Match([]).Of > 0 && line.Line > best.Layout?.HeaderLine;
            if (best.Score >= AllFound + Fits + (isSettled ? 0 : Several))
                break;
            Record[] rows = Sample(records.Skip(r + 1));
            // The last line has no rows that could speak against it.
            if (rows is [] && best.Score >= AllFound)
                continue;
            foreach (Record record in line.IsComment ? [line, line.Uncommented] : (Record[])[line])
            {
                if (Assess(record, rows, line.IsComment) is var (header, score) && score > best.Score)
                {
                    Tally above = new(Enumerable.Range(1, start - 1).Concat(records[..r].Select(title => title.Line)));
                    best = (new(line.Delimiter, header, line.Line, line.NextLine, above), score);
                }
            }
        }
        return best;
    }

    private (string[] Header, int Score)? Assess(Record record, Record[] below, bool isComment)
    {
        char delimiter = record.Delimiter;
        if (delimiter != ',' && !below.Take(1).Append(record).Any(line => line.Text.Contains(delimiter)))
            return null;
        (string[] header, string[][] rows) = (record.Names, [.. below.Select(row => row.Cells)]);
        (int found, int wanted) = options.Match(header);
        // Without names to look for, a comment is a header only above numbers.
        bool isAboveNumbers = wanted == 0 && rows is [var top, ..] && top.All(Cell.IsValue);
        if (header is [] || (isComment && found == 0 && options.HeaderLine is null && !isAboveNumbers))
            return null;
        bool hasNames = AreRowNames(rows, delimiter, header.Length);
        if (hasNames)
            header = ["", .. header];
        // A sheet is as wide as its cells, so there an empty last column is one that is filled further down.
        while (!isSheet && header is [_, _, .., ""] && rows.All(row => AreBlankFrom(row, header.Length - 1)))
            header = header[..^1];
        bool hasLength =
            rows is []
            || (header is [_] && Cell.IsValue(below[0].Text))
            || (rows[0].Length >= header.Length && AreBlankFrom(rows[0], header.Length));
        bool isText = !header.All(Cell.IsValue);
        // A title or a comment may list the names too.
        bool isAnnouncement = isText && found > 0 && rows.Length > 0 && options.Match(below[0].Names).Found >= found;
        bool fits = hasLength && !isAnnouncement && (isText || found > 0 || wanted == 0);
        // A title that a spreadsheet padded with delimiters has one name among many cells.
        bool isSeveral =
            header.Length > 1
            && (
                found > 0
                || (
                    (hasNames || header.Count(name => name != "") > 1)
                    && (delimiter != ' ' || (wanted == 0 && hasLength))
                )
            );
        return (
            header,
            (
                found == wanted ? AllFound
                : found > 0 ? SomeFound
                : 0
            )
                + (fits ? Fits : 0)
                + (isSeveral ? Several : 0)
        );
    }
}
