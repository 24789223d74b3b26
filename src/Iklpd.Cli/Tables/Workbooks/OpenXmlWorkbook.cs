using System.Globalization;
using System.IO.Compression;
using System.Text.RegularExpressions;
using System.Xml;
using System.Xml.Linq;

namespace Iklpd.Cli;

/// <summary>
/// An xlsx file, read as a stream of XML: ExcelDataReader would hide its errors and formulas, and find a Strict
/// workbook empty. Strict differs in its namespaces, which are ignored here, and in writing dates as text.
/// </summary>
internal sealed class OpenXmlWorkbook : IWorkbook
{
    private const string MainPart = "xl/workbook.xml";

    private readonly ZipArchive archive;
    private readonly string[] sheetParts,
        strings;
    private readonly CellFormat[] formats;
    private readonly bool asksToCalculate,
        isFrom1904;

    public OpenXmlWorkbook(Stream bytes)
    {
        archive = new(bytes, ZipArchiveMode.Read, leaveOpen: true);
        XElement book = Elements(MainPart, "workbook").Single();
        XElement[] links = [.. Elements("xl/_rels/workbook.xml.rels", "Relationship")];
        string PartOf(XElement link) => new Uri(new Uri("zip://book/xl/"), Value(link, "Target")).LocalPath[1..];
        IEnumerable<XElement> Linked(string type, string element) =>
            links
                .Where(link => Path.GetFileName(Value(link, "Type")) == type)
                .Select(PartOf)
                .Append($"xl/{type}.xml")
                .FirstOrDefault(part => Entry(part) is not null)
                is { } found
                ? Elements(found, element)
                : [];
        XElement[] sheets = [.. Below(book, "sheet")];
        SheetNames = [.. sheets.Select(sheet => Value(sheet, "name") ?? "")];
        sheetParts = [.. sheets.Select(sheet => PartOf(links.First(link => Value(link, "Id") == Value(sheet, "id"))))];
        asksToCalculate = Below(book, "calcPr").Any(settings => Value(settings, "fullCalcOnLoad") is "1" or "true");
        isFrom1904 = Below(book, "workbookPr").Any(settings => Value(settings, "date1904") is "1" or "true");
        strings = [.. Linked("sharedStrings", "si").Select(TextOf)];
        formats = [.. Linked("styles", "styleSheet").SelectMany(Formats)];
    }

    public string[] SheetNames { get; }

    public static bool Is(ZipArchive archive) => archive.Entries.Any(entry => IsNamed(entry, MainPart));

    public IEnumerable<SheetCell> Cells(int sheet)
    {
        var general = new CellFormat("General", isFrom1904);
        int row = 0;
        foreach (XElement line in Elements(sheetParts[sheet], "row"))
        {
            row = (int?)line.Attribute("r") ?? row + 1;
            int column = -1;
            foreach (XElement cell in line.Elements(line.Name.Namespace + "c"))
            {
                column = cell.Attribute("r") is { } address ? ColumnOf(address.Value) : column + 1;
                CellFormat format = formats.ElementAtOrDefault((int?)cell.Attribute("s") ?? 0) ?? general;
                yield return Read(cell, row, column, format);
            }
        }
    }

    public void Dispose() => archive.Dispose();

    // B is column 1, and AA is 26.
    private static int ColumnOf(string address) =>
        address.TakeWhile(char.IsAsciiLetterUpper).Aggregate(0, (sum, letter) => checked(26 * sum + letter - 'A' + 1))
        - 1;

    private static bool IsNamed(ZipArchiveEntry entry, string part) =>
        entry.FullName.Replace('\\', '/').Equals(part, StringComparison.OrdinalIgnoreCase);

    private static IEnumerable<XElement> Below(XElement parent, string name) =>
        parent.Descendants(parent.Name.Namespace + name);

    private static string? Value(XElement element, string name) =>
        element.Attributes().FirstOrDefault(attribute => attribute.Name.LocalName == name)?.Value;

    // Phonetic guides are no part of the text.
    private static string TextOf(XElement item) =>
        Unescaped(
            string.Concat(Below(item, "t").Where(run => run.Parent!.Name.LocalName != "rPh").Select(run => run.Value))
        );

    // XmlConvert would also take the X of a name such as rate_X2020_men for an escape.
    private static string Unescaped(string text) =>
        Regex.Replace(text, "_x([0-9A-Fa-f]{4})_", match => $"{(char)Convert.ToInt32(match.Groups[1].Value, 16)}");

    private SheetCell Read(XElement cell, int row, int column, CellFormat format)
    {
        string value = cell.Element(cell.Name.Namespace + "v")?.Value ?? "",
            type = cell.Attribute("t")?.Value ?? "n";
        SheetCell read = type switch
        {
            "inlineStr" => new(row, column, TextOf(cell)),
            _ when value == "" => new(row, column, ""),
            "s" => new(row, column, strings[int.Parse(value, CultureInfo.InvariantCulture)]),
            "b" => new(row, column, value is "1" or "true" ? "TRUE" : "FALSE"),
            "d" => Dated(row, column, value, format),
            "n" when NumberFormat.Plain.TryParse(value, out double number) => format.Cell(row, column, number),
            _ => new(row, column, Unescaped(value)),
        };
        return cell.Element(cell.Name.Namespace + "f") is null
            ? read
            : read with
            {
                Formula = value switch
                {
                    "" => type == "n" ? Formula.WithoutValue : Formula.None,
                    "0" when asksToCalculate => Formula.Placeholder,
                    _ => Formula.Calculated,
                },
            };
    }

    // A day before 1905 has no number that is sure in both of Excel's calendars.
    private SheetCell Dated(int row, int column, string iso, CellFormat format)
    {
        const int DaysTo1904 = 1462;
        if (
            iso is not [_, _, _, _, '-', ..]
            || !DateTimeOffset.TryParse(iso, CultureInfo.InvariantCulture, out var time)
        )
            return new(row, column, iso);
        double Days() => time.DateTime.ToOADate() - (isFrom1904 ? DaysTo1904 : 0);
        return time.Year > 1904 && format.Cell(row, column, Days()) is { Number: null } shown
            ? shown
            : new(row, column, CellFormat.Iso(time.DateTime));
    }

    private CellFormat[] Formats(XElement styles)
    {
        ILookup<int, string?> own = Below(styles, "numFmts")
            .Elements()
            .ToLookup(format => (int)format.Attribute("numFmtId")!, format => Value(format, "formatCode"));
        return
        [
            .. Below(styles, "cellXfs")
                .Elements()
                .Select(style => (int?)style.Attribute("numFmtId") ?? 0)
                .Select(number => new CellFormat(own[number].LastOrDefault() ?? CellFormat.CodeOf(number), isFrom1904)),
        ];
    }

    private ZipArchiveEntry? Entry(string part) => archive.Entries.FirstOrDefault(entry => IsNamed(entry, part));

    // One at a time. After the last, the part's checksum is verified.
    private IEnumerable<XElement> Elements(string part, string name)
    {
        ZipArchiveEntry entry = Entry(part) ?? throw new InvalidDataException($"It lacks its part {part}.");
        using var reader = XmlReader.Create(entry.Open(), new() { CloseInput = true });
        while (!reader.EOF)
        {
            if (reader.NodeType == XmlNodeType.Element && reader.LocalName == name)
                yield return (XElement)XNode.ReadFrom(reader);
            else
                reader.Read();
        }
        _ = Zip.Chunks(entry).Count();
    }
}
