using System.Globalization;
using System.Text;
using ExcelDataReader;

namespace Iklpd.Cli;

/// <summary>One sheet of an Excel file, as CSV text whose lines are the sheet's rows.</summary>
internal static class Workbook
{
    public static bool Is(ReadOnlySpan<byte> start) => start is [0x50, 0x4B, 3, 4, ..] or [0xD0, 0xCF, 0x11, 0xE0, ..];

    /// <summary>Without a name, the one sheet that has the wanted columns near its top.</summary>
    public static void CopySheet(string path, Stream book, string? name, string[] wanted, Stream csv)
    {
        Encoding.RegisterProvider(CodePagesEncodingProvider.Instance);
        try
        {
            using IExcelDataReader reader = ExcelReaderFactory.CreateReader(book, new ExcelReaderConfiguration { LeaveOpen = true });
            int sheet = Choose(path, reader, name, wanted);
            reader.Reset();
            for (int skipped = 0; skipped < sheet; skipped++)
                reader.NextResult();
            using var writer = new StreamWriter(csv, leaveOpen: true);
            for (var line = new StringBuilder(); reader.Read(); line.Clear())
            {
                for (int c = 0; c < reader.FieldCount; c++)
                    line.Append(c > 0 ? "," : "").AppendQuoted(Text(reader, c));
                writer.Write(line.Append('\n'));
            }
        }
        // A damaged workbook makes its reader throw exceptions of many kinds.
        catch (Exception error) when (error is not (InputException or OutOfMemoryException))
        {
            throw new InputException($"{path}: not a readable Excel workbook: {error.Message}");
        }
    }

    private static int Choose(string path, IExcelDataReader reader, string? name, string[] wanted)
    {
        List<(string Name, int Found)> sheets = [];
        do
        {
            HashSet<string> cells = new(StringComparer.OrdinalIgnoreCase);
            for (int row = 0; row < Layout.MostTitleLines && reader.Read(); row++)
                cells.UnionWith(Enumerable.Range(0, reader.FieldCount).Select(c => Cell.Name(Text(reader, c))).Where(cell => cell != ""));
            sheets.Add((reader.Name, cells.Count == 0 ? -1 : wanted.Count(cells.Contains)));
        }
        while (reader.NextResult());
        int most = sheets.Max(sheet => sheet.Found);
        int[] fitting = [.. Enumerable.Range(0, sheets.Count).Where(s => name is null ? sheets[s].Found == most : sheets[s].Name.Equals(name, StringComparison.OrdinalIgnoreCase))];
        string Names(IEnumerable<int> some) => string.Join(", ", some.Select(s => $"'{sheets[s].Name}'"));
        return fitting.Length == 1 ? fitting[0]
            : fitting.Length == 0 ? throw new InputException($"{path}: no sheet '{name}' (--sheet); there are {Names(Enumerable.Range(0, sheets.Count))}.")
            : throw new InputException($"{path}: the data could be on sheet {Names(fitting)}; choose one with --sheet.");
    }

    private static string Text(IExcelDataReader reader, int column) => reader.GetValue(column) switch
    {
        // A cell with an error, such as #DIV/0!, is null too, and so counts as missing.
        null => "",
        DateTime date => date.ToString(date.TimeOfDay == default ? "yyyy-MM-dd" : "yyyy-MM-dd HH:mm:ss", CultureInfo.InvariantCulture),
        bool truth => truth ? "TRUE" : "FALSE",
        var value => Convert.ToString(value, CultureInfo.InvariantCulture)!,
    };
}
