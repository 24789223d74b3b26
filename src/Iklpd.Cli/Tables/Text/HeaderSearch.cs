namespace Iklpd.Cli;

/// <summary>Finds the layout of a file from its head.</summary>
internal sealed class HeaderSearch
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

    private readonly ReadOptions options;
    private readonly Record[][] byDelimiter;
    private readonly int firstLine;

    private HeaderSearch(string name, TextSource source, int firstLine, ReadOptions options, int sheetWidth)
    {
        (this.options, this.firstLine) = (options, firstLine);
        int lines = (options.HeaderLine ?? 0) + MostTitleLines + SampleRows + 1;
        string head = source.Head(firstLine, lines);
        string first = Record.All(head, 1, ',', 0).FirstOrDefault()?.Text
            ?? throw new InputException($"{name}: the file is empty.");
        if (
            first.Any(c => c < ' ' && c is not ('\t' or '\n' or '\r' or '\x1B'))
            || head.Take(64).Count(c => c == 0) > 1
        )
            throw new InputException($"{name}: this is not text, nor any other format that is read; save it as CSV.");
        // Excel's own hint, which is no header.
        char? hinted = first.Trim('"') is ['s', 'e', 'p', '=', var hint and (',' or ';' or '\t' or '|' or ' ')]
            ? hint
            : null;
        byDelimiter =
        [
            .. ((options.Delimiter ?? hinted)?.ToString() ?? ",\t;| ").Select(delimiter =>
                Record.All(head, firstLine, delimiter, sheetWidth).Take(lines).Skip(hinted is null ? 0 : 1).ToArray()
            ),
        ];
    }

    /// <summary>The first line with the wanted names above rows of its length; failing that, the likeliest.</summary>
    public static Layout Find(string name, TextSource source, ReadOptions options, int sheetWidth)
    {
        (Layout? Layout, int Score) From(int line) => new HeaderSearch(name, source, line, options, sheetWidth).Best();
        (Layout? layout, int score) = From(1);
        if (
            score < AllFound + Fits
            && options.HeaderLine is null
            && FirstAfterComments(source) is > 2 * LastComments and int end
            && From(end + 1 - LastComments) is var later
            && later.Score >= score
        )
            layout = later.Layout;
        string place = options.HeaderLine is { } asked ? $" on line {asked}" : "";
        return layout
            ?? throw new InputException($"{name}: there is no {(options.NoHeader ? "row" : "header")}{place}.");
    }

    private static int? FirstAfterComments(TextSource source) =>
        source
            .Blocks(1, null)
            .SelectMany(block => Record.All(block.Text, block.FirstLine, ',', 0))
            .FirstOrDefault(record => !record.IsComment)
            ?.Line;

    private static bool IsValue(string cell) =>
        Cell.IsNumber(Cell.Bare(cell)) || MissingValues.Usual.Includes(Cell.Bare(cell));

    private static bool AreBlankFrom(string[] row, int column) => row.Skip(column).All(string.IsNullOrWhiteSpace);

    // One cell more than the header could also be a decimal comma, or a delimiter that ends each row.
    private static bool AreRowNames(string[][] rows, char delimiter, int names)
    {
        if (rows.Any(row => row.Length != names + 1) || rows.All(row => AreBlankFrom(row, names)))
            return false;
        bool areCounted = names > 1 && rows.Length > 2 && rows.Index().All(row => row.Item[0] == $"{row.Index + 1}");
        return delimiter != ',' || areCounted || rows.All(row => !NumberFormat.Plain.TryParse(row[0], out _));
    }

    // The share of numbers in rows of one length. Commas come last among equals, as they may be decimal ones.
    private static (double, int) Regularity(Record[] records)
    {
        string[][] rows = [.. Sample(records).Select(row => row.Cells)];
        int width = rows[0].Length;
        return (
            rows.Average(row => row.Length == width ? row.Count(IsValue) / (double)width : 0),
            width == 1 ? 0
            : records[0].Delimiter == ',' ? 1
            : 2
        );
    }

    private static Record[] Sample(Record[] records) => [.. records.Where(row => !row.IsComment).Take(SampleRows)];

    private (Layout? Layout, int Score) Best()
    {
        (Layout? Layout, int Score) best = options.NoHeader ? (null, -1) : WithHeader();
        bool mayLack = options.NoHeader || (options.MayLackHeader && best.Score < AllFound);
        return mayLack && WithoutHeader() is { } bare ? (bare, AllFound + Fits) : best;
    }

    private (Layout?, int) WithHeader()
    {
        (Layout? Layout, int Score) best = (null, -1);
        var candidates = byDelimiter
            .SelectMany(records => records.Select((record, r) => (record, records, r)))
            .Where(entry => options.HeaderLine is { } line ? entry.record.Line == line : entry.r <= MostTitleLines);
        foreach ((Record line, Record[] records, int r) in candidates.OrderBy(entry => entry.record.Line))
        {
            // A single column that has the wanted name yields only to another delimiter on its own line.
            bool isSettled = options.Match([]).Of > 0 && line.Line > best.Layout?.HeaderLine;
            if (best.Score >= AllFound + Fits + (isSettled ? 0 : Several))
                break;
            // The last line has no rows that could speak against it.
            if ((r == records.Length - 1 && best.Score >= AllFound) || RowsBelow(records, r) is not { } rows)
                continue;
            foreach (Record record in line.IsComment ? [line, line.Uncommented] : (Record[])[line])
            {
                if (Assess(record, rows, line.IsComment) is var (header, score) && score > best.Score)
                    best = (new(line.Delimiter, header, line.Line, line.NextLine, Above(records[..r])), score);
            }
        }
        return best;
    }

    // Lines above the first row that begin with # may be rows too, which the parser decides.
    private Layout? WithoutHeader() =>
        byDelimiter
            .Where(records =>
                Sample(records) is [var row, ..] && (row.Delimiter != options.Decimal || byDelimiter is [_])
            )
            .MaxBy(Regularity)
            is [var top, ..] best
            ? new(top.Delimiter, [.. Sample(best)[0].Cells.Select((_, c) => $"V{c + 1}")], null, top.Line, Above([]))
            : null;

    private Tally Above(Record[] records) =>
        new(Enumerable.Range(1, firstLine - 1).Concat(records.Select(record => record.Line)));

    // Lines that begin with # are rows only if there are no others. Null for one comment among many.
    private Record[]? RowsBelow(Record[] records, int r)
    {
        Record[] below = records[(r + 1)..];
        bool isFirst = r == 0 && firstLine == 1 && records[r].Text is not ['#', '#', ..];
        return Sample(below) is [_, ..] rows ? rows
            : !records[r].IsComment || isFirst || options.HeaderLine is not null ? [.. below.Take(SampleRows)]
            : null;
    }

    private (string[] Header, int Score) Assess(Record record, Record[] below, bool isComment)
    {
        char delimiter = record.Delimiter;
        if (delimiter != ',' && !below.Take(1).Append(record).Any(line => line.Text.Contains(delimiter)))
            return ([], -1);
        (string[] header, string[][] rows) = (record.Names, [.. below.Select(row => row.Cells)]);
        (int found, int wanted) = options.Match(header);
        // Without names to look for, a comment is a header only above numbers.
        bool isAboveNumbers = wanted == 0 && rows is [var top, ..] && top.All(IsValue);
        if (header is [] || (isComment && found == 0 && options.HeaderLine is null && !isAboveNumbers))
            return ([], -1);
        bool hasNames = AreRowNames(rows, delimiter, header.Length);
        if (hasNames)
            header = ["", .. header];
        while (
            record.LeastWidth == 0
            && header is [_, _, .., ""]
            && rows.Length > 0
            && rows.All(row => string.IsNullOrWhiteSpace(row.ElementAtOrDefault(header.Length - 1)))
        )
            header = header[..^1];
        bool hasLength =
            rows is []
            || (header is [_] && IsValue(below[0].Text))
            || (rows[0].Length >= header.Length && AreBlankFrom(rows[0], header.Length));
        bool isText = !header.All(IsValue);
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
        int ofNames =
            found == wanted ? AllFound
            : found > 0 ? SomeFound
            : 0;
        return (header, ofNames + (fits ? Fits : 0) + (isSeveral ? Several : 0));
    }
}
