using System.IO.Compression;
using System.Text.RegularExpressions;
using System.Xml;
using System.Xml.Linq;

namespace Iklpd.Cli;

/// <summary>
/// An xlsx file, read as a stream of XML: ExcelDataReader would hide its errors and formulas, and find a Strict
/// workbook empty. Strict differs in its namespaces, which are ignored here, and in writing dates as ISO 8601 text.
/// </summary>
internal sealed class OpenXmlWorkbook
{
    private const string MainPart = "xl/workbook.xml";

    private readonly ZipArchive archive;
    private readonly string[] strings;
    private readonly CellFormat[] formats;
    private readonly CellFormat general = new(0, null, false);
    private readonly bool asksToCalculate;

    public OpenXmlWorkbook(Stream bytes)
    {
        archive = new(bytes);
        XElement book = Elements(MainPart, "workbook").Single();
        XElement[] links = [.. Elements("xl/_rels/workbook.xml.rels", "Relationship")];
        string PartOf(XElement link) => new Uri(new Uri("zip://book/xl/"), Value(link, "Target")).LocalPath[1..];
        IEnumerable<XElement> Linked(string type, string element) =>
            links
                .Where(link => Path.GetFileName(Value(link, "Type")) == type)
                .Select(PartOf)
                .Append($"xl/{type}.xml")
                .Where(part => Entry(archive, part) is not null)
                .Take(1)
                .SelectMany(part => Elements(part, element));
        bool IsSet(string element, string name) =>
            Below(book, element).Any(settings => Value(settings, name) is "1" or "true");
        IEnumerable<CellFormat> Formats(XElement styles)
        {
            var own = Below(styles, "numFmts")
                .Elements()
                .ToLookup(format => (int?)format.Attribute("numFmtId"), format => Value(format, "formatCode"));
            return Below(styles, "cellXfs")
                .Elements()
                .Select(style => (int?)style.Attribute("numFmtId") ?? 0)
                .Select(id => new CellFormat(id, own[id].LastOrDefault(), IsSet("workbookPr", "date1904")));
        }
        Sheets = Below(book, "sheet")
            .ToDictionary(
                sheet => Value(sheet, "name") ?? "",
                sheet => Rows(PartOf(links.First(link => Value(link, "Id") == Value(sheet, "id"))))
            );
        asksToCalculate = IsSet("calcPr", "fullCalcOnLoad");
        strings = [.. Linked("sharedStrings", "si").Select(TextOf)];
        formats = [.. Linked("styles", "styleSheet").SelectMany(Formats)];
    }

    public Dictionary<string, IEnumerable<SheetCell[]>> Sheets { get; }

    public static bool Is(ZipArchive archive) => Entry(archive, MainPart) is not null;

    private static ZipArchiveEntry? Entry(ZipArchive archive, string part) =>
        archive.Entries.FirstOrDefault(entry =>
            entry.FullName.Replace('\\', '/').Equals(part, StringComparison.OrdinalIgnoreCase)
        );

    // B is column 1, and AA is 26.
    private static int ColumnOf(string address) =>
        address.TakeWhile(char.IsAsciiLetterUpper).Aggregate(0, (sum, letter) => checked(26 * sum + letter - 'A' + 1))
        - 1;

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

    private IEnumerable<SheetCell[]> Rows(string part)
    {
        int row = 0;
        foreach (XElement line in Elements(part, "row"))
        {
            (row, int column) = ((int?)line.Attribute("r") ?? row + 1, -1);
            yield return
            [
                .. Below(line, "c")
                    .Select(cell =>
                        Read(
                            cell,
                            row,
                            column = cell.Attribute("r") is { } address ? ColumnOf(address.Value) : column + 1
                        )
                    ),
            ];
        }
    }

    private SheetCell Read(XElement cell, int row, int column)
    {
        XElement? stored = cell.Element(cell.Name.Namespace + "v");
        (string value, string type) = (stored?.Value ?? "", cell.Attribute("t")?.Value ?? "n");
        string text = type switch
        {
            "inlineStr" => TextOf(cell),
            "s" when value != "" => strings[(int)stored!],
            "b" when value != "" => (bool)stored! ? "TRUE" : "FALSE",
            "n" when NumberFormat.Plain.TryParse(value, out double number) => (
                formats.ElementAtOrDefault((int?)cell.Attribute("s") ?? 0) ?? general
            ).Text(number),
            _ => Unescaped(value),
        };
        Formula formula = value switch
        {
            _ when cell.Element(cell.Name.Namespace + "f") is null => Formula.None,
            "" => type == "n" ? Formula.WithoutValue : Formula.None,
            "0" when asksToCalculate => Formula.Placeholder,
            _ => Formula.Calculated,
        };
        return new(row, column, text, formula);
    }

    // One at a time. After the last, the part's checksum is verified.
    private IEnumerable<XElement> Elements(string part, string name)
    {
        ZipArchiveEntry entry = Entry(archive, part) ?? throw new InvalidDataException($"It lacks its part {part}.");
        using var reader = XmlReader.Create(entry.Open(), new() { CloseInput = true });
        while (!reader.EOF)
        {
            if (reader.NodeType == XmlNodeType.Element && reader.LocalName == name)
                yield return (XElement)XNode.ReadFrom(reader);
            else
                reader.Read();
        }
        _ = Compression.Unzip(entry).Count();
    }
}
