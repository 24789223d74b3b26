using System.Globalization;
using System.IO.Compression;
using System.Text;

namespace Iklpd.Tests;

/// <summary>
/// One table in many forms. The fixtures hold it as xlwt, pyarrow and the compressors' own programs write it.
/// </summary>
internal static class Tables
{
    public const string Clean = "name,x,s\nJosé,1.5,0.5\nZoë,-2.25,0.75\nAl,1234.5,1.25\nBo,0.125,1.5\n";
    public const string Options = "--family normal --x x --se s";

    /// <summary>The formats of a workbook's cells, by their places.</summary>
    private static readonly string[] CellFormats = ["General", "00000", "h:mm", "[h]:mm:ss", "0.0", "yyyy-mm-dd"];

    public static Dictionary<string, Func<string, byte[]>> Forms { get; } =
        new()
        {
            ["BOM"] = text => Utf8("\uFEFF" + text),
            ["UTF-16"] = text => Encoding.Unicode.GetBytes("\uFEFF" + text),
            ["UTF-16 big-endian, unmarked"] = Encoding.BigEndianUnicode.GetBytes,
            ["Windows-1252"] = Encoding.Latin1.GetBytes,
            ["CRLF"] = text => Utf8(text.Replace("\n", "\r\n")),
            ["CR"] = text => Utf8(text.Replace("\n", "\r")),
            ["no last line break"] = text => Utf8(text.TrimEnd()),
            ["tabs"] = text => Utf8(text.Replace(',', '\t')),
            ["bars"] = text => Utf8(text.Replace(',', '|')),
            ["aligned with spaces"] = text => Utf8(text.Replace(",", "   ")),
            ["semicolons"] = text => Utf8(text.Replace(',', ';')),
            ["decimal commas"] = text => Utf8(text.Replace(',', ';').Replace('.', ',')),
            ["grouped thousands"] = text => Utf8(text.Replace(',', ';').Replace('.', ',').Replace("1234", "1.234")),
            ["Excel's hint"] = text => Utf8("sep=;\n" + text.Replace(',', ';')),
            ["quotes"] = text => Utf8(Quoted(text)),
            ["quoted decimal commas"] = text => Utf8(Quoted(text).Replace('.', ',')),
            ["spaces"] = text => Utf8(text.Replace(",", " , ")),
            ["blank rows"] = text => Utf8("\n" + text.Replace("\n", "\n\n,,\n")),
            ["a title"] = text => Utf8("Results for x, by \"name\n\n# s\n" + text),
            ["a padded title"] = text => Utf8("Results,,\n,,\n" + text),
            ["delimiters at the ends"] = text => Utf8(text.Replace("\n", ",\n")),
            ["gzip"] = text => Gzip(Utf8(text)),
            ["gzip padded with zeros"] = text => [.. Gzip(Utf8(text)), .. new byte[10240]],
            ["bgzip, then gzip"] = _ => [.. Fixture("bgzip.csv.gz"), .. Gzip(Utf8("\n"))],
            ["comments"] = text =>
                Utf8(string.Concat(Enumerable.Repeat("##x,s\n", 500)) + text.Replace("Al,", "# x, s\nAl,")),
            ["a footer"] = text => Utf8(text + "\nSource: a survey, 2020\n"),
            ["joined end to end"] = text => Utf8(text.Replace("Al,", "name,x,s\nAl,")),
            ["dashes"] = text => Utf8(text.Replace('-', '–')),
            ["zip"] = text => Zip(("README.txt", "About"), ("table.csv", text)),
            ["xlsx"] = text => Workbook(("Notes", "nothing here\n"), ("Data", "A title\n" + text)),
            ["Strict xlsx"] = text => Workbook(isStrict: true, ("Data", text)),
            ["xls"] = _ => Fixture("plain.xls"),
            ["Parquet"] = _ => Fixture("plain.parquet"),
            ["bgzip"] = _ => Fixture("bgzip.csv.gz"),
            ["bzip2"] = _ => Fixture("two-members.csv.bz2"),
            ["xz"] = _ => Fixture("two-members.csv.xz"),
            ["zstd"] = _ => Fixture("two-members.csv.zst"),
            ["zstd with a long window"] = _ => Fixture("long-window.csv.zst"),
        };

    /// <summary>The tool has this setting in its runtimeconfig.json, which a test's process does not read.</summary>
    [System.Runtime.CompilerServices.ModuleInitializer]
    public static void ValidateGzip() => AppContext.SetSwitch("System.IO.Compression.UseStrictValidation", true);

    public static byte[] Utf8(string text) => Encoding.UTF8.GetBytes(text);

    public static byte[] Fixture(string name) =>
        File.ReadAllBytes(Path.Join(AppContext.BaseDirectory, "Fixtures", "tables", name));

    public static byte[] Gzip(byte[] plain)
    {
        var packed = new MemoryStream();
        using (var zip = new GZipStream(packed, CompressionMode.Compress))
            zip.Write(plain);
        return packed.ToArray();
    }

    public static byte[] Zip(params (string Name, string Text)[] files) =>
        Zip(files.Select(file => (file.Name, Utf8(file.Text))));

    public static byte[] Zip(IEnumerable<(string Name, byte[] Bytes)> files)
    {
        var packed = new MemoryStream();
        using (var zip = new ZipArchive(packed, ZipArchiveMode.Create))
        {
            foreach ((string name, byte[] bytes) in files)
            {
                ZipArchiveEntry entry = zip.CreateEntry(name);
                entry.LastWriteTime = new DateTime(2020, 1, 1);
                using Stream stream = entry.Open();
                stream.Write(bytes);
            }
        }
        return packed.ToArray();
    }

    public static byte[] Workbook(params (string Name, string Csv)[] sheets) => Workbook(isStrict: false, sheets);

    /// <summary>
    /// A cell is a number, text, or with a # in front an error. 1.5@4 has format 4, and =A1 is a formula without a
    /// result.
    /// </summary>
    public static byte[] Workbook(bool isStrict, params (string Name, string Csv)[] sheets)
    {
        string main = isStrict
            ? "xmlns='http://purl.oclc.org/ooxml/spreadsheetml/main'"
            : "xmlns='http://schemas.openxmlformats.org/spreadsheetml/2006/main'";
        string links = isStrict
            ? "http://purl.oclc.org/ooxml/officeDocument/relationships"
            : "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
        string Each(Func<int, string> part) => string.Concat(Enumerable.Range(1, sheets.Length).Select(part));
        List<string> strings = [];
        string CellOf(string text, int column, int row)
        {
            strings.Add(text);
            return $"<c r='{(char)('A' + column)}{row}'"
                + text.Split('@') switch
                {
                    [var number, var format] => $" s='{format}'><v>{number}</v></c>",
                    [['=', .. var formula]] => $"><f>{formula}</f></c>",
                    [['#', ..]] => $" t='e'><v>{text}</v></c>",
                    _ when double.TryParse(text, CultureInfo.InvariantCulture, out _) => $"><v>{text}</v></c>",
                    _ => $" t='s'><v>{strings.Count - 1}</v></c>",
                };
        }
        string Rows(string csv) =>
            string.Concat(
                csv.TrimEnd()
                    .Split('\n')
                    .Select(
                        (line, r) =>
                            $"<row r='{r + 1}'>"
                            + $"{string.Concat(line.Split(',').Select((text, c) => CellOf(text, c, r + 1)))}</row>"
                    )
            );
        string Formats(Func<string, int, string> part) =>
            string.Concat(CellFormats.Select((code, f) => part(code, 200 + f)));
        (string, string)[] parts =
        [
            .. sheets.Select(
                (sheet, s) =>
                    (
                        $"xl/worksheets/sheet{s + 1}.xml",
                        $"<worksheet {main}><sheetData>{Rows(sheet.Csv)}</sheetData></worksheet>"
                    )
            ),
        ];
        return Zip([
            (
                "xl/workbook.xml",
                $"<workbook {main} xmlns:r='{links}'><sheets>"
                    + $"{Each(s => $"<sheet name='{sheets[s - 1].Name}' sheetId='{s}' r:id='r{s}'/>")}</sheets>"
                    + "</workbook>"
            ),
            (
                "xl/_rels/workbook.xml.rels",
                "<Relationships>"
                    + Each(s => $"<Relationship Id='r{s}' Type='{links}/worksheet' Target='worksheets/sheet{s}.xml'/>")
                    + "</Relationships>"
            ),
            (
                "xl/styles.xml",
                $"<styleSheet {main}><numFmts>"
                    + $"{Formats((code, id) => $"<numFmt numFmtId='{id}' formatCode='{code}'/>")}</numFmts><cellXfs>"
                    + $"{Formats((_, id) => $"<xf numFmtId='{id}'/>")}</cellXfs></styleSheet>"
            ),
            (
                "xl/sharedStrings.xml",
                $"<sst {main}>{string.Concat(strings.Select(text => $"<si><t>{text}</t></si>"))}</sst>"
            ),
            .. parts,
        ]);
    }

    private static string Quoted(string text) =>
        string.Concat(text.TrimEnd().Split('\n').Select(line => $"\"{line.Replace(",", "\",\"")}\"\n"));
}
