using System.Globalization;
using System.IO.Compression;
using System.Text;

namespace Iklpd.Tests;

/// <summary>Files as people save them give the result of a clean one.</summary>
public sealed class FileFormTests : ToolTest
{
    private const string Clean = "name,x,s\nJosé,1.5,0.5\nZoë,-2.25,0.75\nAl,1234.5,1.25\nBo,0.125,1.5\n";
    private const string Options = "--family normal --x x --se s";

    private static readonly Dictionary<string, Func<string, byte[]>> Forms = new()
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
        ["xlsx"] = text => Workbook(("Notes", "nothing here\n"), ("Data", "A title\n" + text)),
    };

    public static TheoryData<string> FormNames => [.. Forms.Keys];

    [Theory]
    [MemberData(nameof(FormNames))]
    public void GivesTheCleanResult(string form)
    {
        string model = Fitted(Clean, Options).ToJsonString(), table = Run("posterior model.json data.csv").Output;
        File.WriteAllBytes(At("data.csv"), Forms[form](Clean));
        Assert.Equal((0, table), (Run($"fit data.csv {Options} --out model.json").Code, Run("posterior model.json data.csv").Output));
        Assert.Equal(model, Model.ToJsonString());
        Assert.Equal(table, Run("posterior model.json -", Forms[form](Clean)).Output);
    }

    [Theory]
    [InlineData(" X , S \n1.5,1\n7.5,2\n")]
    [InlineData("\"\",\"x\",\"s\"\n\"1\",1.5,1\n\"2\",7.5,2\n")]
    [InlineData("\"x\",\"s\"\n\"1\",1.5,1\n\"2\",7.5,2\n")]
    [InlineData("\"x\" \"s\"\n\"a b\" 1.5 1\n\"c\" 7.5 2\n")]
    [InlineData("x\ts\n1\t1.5\t1\n2\t7.5\t2\n")]
    [InlineData("\"a\nnote\",x,s\n\"two\nlines\",1.5,1\nb,7.5,2\n")]
    public void FindsItsColumns(string text)
    {
        string clean = Fitted("x,s\n1.5,1\n7.5,2\n", Options).ToJsonString();
        Assert.Equal(clean, Fitted(text, Options).ToJsonString());
        Assert.Equal(0, Run("posterior model.json data.csv").Code);
    }

    [Theory]
    [InlineData("x\n1,5\n2,5\n", "", 2)]
    [InlineData("x\n\"1,250\"\n\"1,252\"\n", " --decimal point", 1251)]
    [InlineData("x\n\"1,250\"\n\"1,252\"\n", " --decimal comma", 1.251)]
    [InlineData("x;y\n1.250;a\n1.252;b\n", " --decimal comma", 1251)]
    [InlineData("Heights\nx\n1.5\n2.5\n", "", 2)]
    public void ReadsNumbersAsMeant(string text, string options, double mean) =>
        Assert.Equal(mean, Assert.Single(Numbers(Fitted(text, $"--family normal --x x --se 9{options}")["atoms"])), 1e-7);

    [Theory]
    [InlineData("x\n\"1,250\"\n\"1,252\"\n", "--decimal")]
    [InlineData("x;y\n1.250;a\n1.252;b\n", "--decimal")]
    [InlineData("x;y\n1.5;a\n2,5;b\n", "--decimal")]
    [InlineData("x,y\n1,5,2\n2,5,3\n", "3 cells")]
    [InlineData("x,y\n1,2\n3\n", "line 3")]
    [InlineData("y,x\n5'11\",1\nb,2\n6'1\",3\n", "quote")]
    [InlineData("x,X,x\n1,2,3\n", "both called")]
    [InlineData("", "empty")]
    public void RefusesWhatIsAmbiguous(string text, string cause) => AssertRefused(Fit(text, "--family normal --x x"), cause);

    [Fact]
    public void AsksWhichSheetAndWhichCodePage()
    {
        File.WriteAllBytes(At("book.xlsx"), Workbook(("One", Clean), ("Two", Clean)));
        AssertRefused(Run($"fit book.xlsx {Options}"), "'One', 'Two'", "--sheet");
        Assert.Equal(0, Run($"fit book.xlsx {Options} --sheet two --out model.json").Code);
        byte[] polish = [.. "name,x,s\n"u8, 0xB3, .. ",1,1\n"u8];
        Assert.Contains("--encoding", Run("posterior model.json -", polish).Errors);
        Assert.Contains("ł", Run("posterior model.json - --encoding cp1250", polish).Output);
    }

    [Fact]
    public void WarnsOfARowOfTotals() => Assert.Contains("'Total'", Fit(Clean + "Total,1233.875,4\n", Options).Errors);

    [Fact]
    public void RefusesAFileCutShortOrARowBeyondTheLimit()
    {
        AssertRefused(Run($"fit - {Options}", Gzip(Utf8(Clean))[..^12]), "cut short");
        AssertRefused(Run($"fit - {Options}", Workbook(("Data", Clean))[..^30]), "workbook");
        AssertRefused(Run($"fit - {Options}", Utf8(Clean + new string('7', 20_000_000))), "line 6", "limit");
    }

    [Fact]
    public void KeepsEveryRowAndLineNumberAcrossBlocks()
    {
        string text = "note,x\n" + string.Concat(Enumerable.Range(0, 30000).Select(i => $"\"a\nb\",{i % 2}\n"));
        Assert.Equal(30000, (int)Fitted(text, "--family normal --x x")["rows"]!);
        AssertRefused(Fit(text + "c,oops\n", "--family normal --x x"), "line 60002");
    }

    [Fact]
    public void IgnoresTheLocale()
    {
        string model = Fitted(Clean, Options).ToJsonString(), table = Run("posterior model.json data.csv --level 0.9 --threads 1").Output;
        CultureInfo.CurrentCulture = new("", false) { NumberFormat = { NumberDecimalSeparator = ",", NumberGroupSeparator = ".", NegativeSign = "−" } };
        Assert.Equal(model, Fitted(Clean, Options).ToJsonString());
        Assert.Equal(table, Run("posterior model.json data.csv --level 0.9 --threads 1").Output);
    }

    [Fact]
    public void DamagedFilesGiveAResultOrOneLineButNeverACrash()
    {
        Fitted(Clean, Options);
        byte[] model = Utf8(File.ReadAllText(At("model.json")).Replace("checksum", "note")), alphabet = Utf8("\",;\t |\r\n\0.-e019x{}[]:é");
        byte[][] tables = [.. Forms.Values.Select(form => form(Clean))];
        var random = new Random(1);
        byte[] Damaged(byte[] whole)
        {
            List<byte> bytes = [.. whole];
            for (int change = random.Next(1, 6); change > 0; change--)
            {
                int place = random.Next(bytes.Count);
                bytes.RemoveRange(place, random.Next(Math.Min(3, bytes.Count - place)));
                bytes.InsertRange(place, random.GetItems(alphabet, random.Next(3)));
            }
            return [.. bytes];
        }
        int cases = 3000 * int.Parse(Environment.GetEnvironmentVariable("IKLPD_CASES") ?? "1"), accepted = 0;
        for (int trial = 0; trial < cases; trial++)
        {
            File.WriteAllBytes(At("model.json"), trial % 3 == 0 ? Damaged(model) : model);
            Outcome outcome = Run("posterior model.json - --threads 1", trial % 3 == 0 ? tables[0] : Damaged(tables[random.Next(tables.Length)]));
            accepted += outcome.Code == 0 ? 1 : 0;
            if (outcome.Code == 0)
                Assert.DoesNotContain("NaN", outcome.Output);
            else
                AssertRefused(outcome);
        }
        Assert.InRange(accepted, cases / 20, cases / 2);
    }

    private static byte[] Utf8(string text) => Encoding.UTF8.GetBytes(text);

    private static string Quoted(string text) => string.Concat(text.TrimEnd().Split('\n').Select(line => $"\"{line.Replace(",", "\",\"")}\"\n"));

    private static byte[] Gzip(byte[] plain)
    {
        var packed = new MemoryStream();
        using (var zip = new GZipStream(packed, CompressionMode.Compress))
            zip.Write(plain);
        return packed.ToArray();
    }

    private static byte[] Workbook(params (string Name, string Csv)[] sheets)
    {
        const string Main = "xmlns='http://schemas.openxmlformats.org/spreadsheetml/2006/main'", Links = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
        string Each(Func<int, string> part) => string.Concat(Enumerable.Range(1, sheets.Length).Select(part));
        List<string> strings = [];
        string CellOf(string text, int column, int row)
        {
            bool isNumber = double.TryParse(text, CultureInfo.InvariantCulture, out _);
            strings.Add(text);
            return $"<c r='{(char)('A' + column)}{row}'{(isNumber ? "" : " t='s'")}><v>{(isNumber ? text : strings.Count - 1)}</v></c>";
        }
        var packed = new MemoryStream();
        using (var zip = new ZipArchive(packed, ZipArchiveMode.Create))
        {
            void Add(string name, string xml)
            {
                using var writer = new StreamWriter(zip.CreateEntry(name).Open());
                writer.Write(xml);
            }
            Add("xl/workbook.xml", $"<workbook {Main} xmlns:r='{Links}'><sheets>{Each(s => $"<sheet name='{sheets[s - 1].Name}' sheetId='{s}' r:id='r{s}'/>")}</sheets></workbook>");
            Add("xl/_rels/workbook.xml.rels", "<Relationships xmlns='http://schemas.openxmlformats.org/package/2006/relationships'>" +
                Each(s => $"<Relationship Id='r{s}' Type='{Links}/worksheet' Target='worksheets/sheet{s}.xml'/>") + "</Relationships>");
            for (int s = 0; s < sheets.Length; s++)
            {
                var rows = sheets[s].Csv.TrimEnd().Split('\n').Select((line, r) => $"<row r='{r + 1}'>{string.Concat(line.Split(',').Select((text, c) => CellOf(text, c, r + 1)))}</row>");
                Add($"xl/worksheets/sheet{s + 1}.xml", $"<worksheet {Main}><sheetData>{string.Concat(rows)}</sheetData></worksheet>");
            }
            Add("xl/sharedStrings.xml", $"<sst {Main}>{string.Concat(strings.Select(text => $"<si><t>{text}</t></si>"))}</sst>");
        }
        return packed.ToArray();
    }
}
