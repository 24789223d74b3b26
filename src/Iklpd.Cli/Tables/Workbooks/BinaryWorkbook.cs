using System.Text;
using ExcelDataReader;

namespace Iklpd.Cli;

/// <summary>An xls file. Its reader gives a cell with an error as empty.</summary>
internal static class BinaryWorkbook
{
    /// <summary>The rows of each sheet, of which one is to be read at a time.</summary>
    public static Dictionary<string, IEnumerable<SheetCell[]>> Sheets(Stream bytes)
    {
        Encoding.RegisterProvider(CodePagesEncodingProvider.Instance);
        IExcelDataReader reader = ExcelReaderFactory.CreateReader(bytes);
        Dictionary<string, IEnumerable<SheetCell[]>> sheets = [];
        for (bool isThere = reader.ResultsCount > 0; isThere; isThere = reader.NextResult())
            sheets.Add(reader.Name, Rows(reader, sheets.Count));
        return sheets;
    }

    private static IEnumerable<SheetCell[]> Rows(IExcelDataReader reader, int sheet)
    {
        Dictionary<int, CellFormat> formats = [];
        string Shown(int column, double value)
        {
            const int FirstOwnFormat = 59;
            int id = reader.GetNumberFormatIndex(column);
            return (
                formats.GetValueOrDefault(id)
                ?? (formats[id] = new(id, id < FirstOwnFormat ? null : reader.GetNumberFormatString(column), false))
            ).Text(value);
        }
        reader.Reset();
        for (int skipped = 0; skipped < sheet; skipped++)
            reader.NextResult();
        for (int row = 1; reader.Read(); row++)
            yield return
            [
                .. Enumerable
                    .Range(0, reader.FieldCount)
                    .Select(c => new SheetCell(
                        row,
                        c,
                        reader.GetValue(c) switch
                        {
                            bool truth => truth ? "TRUE" : "FALSE",
                            // The reader puts a time without a date on the last day of 1899.
                            DateTime moment => Shown(
                                c,
                                moment.ToOADate() - (moment < new DateTime(1900, 3, 1) ? 1 : 0)
                            ),
                            TimeSpan span => Shown(c, span.TotalDays),
                            double value => Shown(c, value),
                            int value => Shown(c, value),
                            var other => $"{other}",
                        }
                    )),
            ];
    }
}
