using System.Globalization;
using System.Text;
using ExcelDataReader;

namespace Iklpd.Cli;

/// <summary>An xls file. Its reader gives a cell with an error as empty.</summary>
internal sealed class BinaryWorkbook : IWorkbook
{
    private readonly IExcelDataReader reader;
    private readonly Dictionary<int, CellFormat> formats = [];

    public BinaryWorkbook(Stream bytes)
    {
        Encoding.RegisterProvider(CodePagesEncodingProvider.Instance);
        reader = ExcelReaderFactory.CreateReader(bytes, new ExcelReaderConfiguration { LeaveOpen = true });
        List<string> names = [];
        for (bool isThere = reader.ResultsCount > 0; isThere; isThere = reader.NextResult())
            names.Add(reader.Name);
        SheetNames = [.. names];
    }

    public string[] SheetNames { get; }

    public IEnumerable<SheetCell> Cells(int sheet)
    {
        reader.Reset();
        for (int skipped = 0; skipped < sheet; skipped++)
            reader.NextResult();
        for (int row = 1; reader.Read(); row++)
        {
            for (int column = 0; column < reader.FieldCount; column++)
            {
                yield return reader.GetValue(column) switch
                {
                    bool truth => new(row, column, truth ? "TRUE" : "FALSE"),
                    // The reader puts a time without a date on the last day of 1899.
                    DateTime moment => FormatAt(column)
                        .Cell(row, column, moment.ToOADate() - (moment < new DateTime(1900, 3, 1) ? 1 : 0)),
                    TimeSpan span => FormatAt(column).Cell(row, column, span.TotalDays),
                    var value and (double or int) => FormatAt(column)
                        .Cell(row, column, Convert.ToDouble(value, CultureInfo.InvariantCulture)),
                    var value => new(row, column, value?.ToString() ?? ""),
                };
            }
        }
    }

    public void Dispose() => reader.Dispose();

    private CellFormat FormatAt(int column)
    {
        const int FirstOwnFormat = 59;
        int number = reader.GetNumberFormatIndex(column);
        if (!formats.TryGetValue(number, out CellFormat? format))
            formats[number] = format = new(
                number < FirstOwnFormat ? CellFormat.CodeOf(number) : reader.GetNumberFormatString(column) ?? "General",
                isFrom1904: false
            );
        return format;
    }
}
