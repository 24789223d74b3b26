using System.Globalization;
using static Iklpd.Tests.Tables;

namespace Iklpd.Tests;

/// <summary>Files as people save them give the result of a clean one.</summary>
[Trait("Category", "Installed")]
public sealed class FileFormTests : ToolTest
{
    public static TheoryData<string> FormNames => [.. Forms.Keys];

    [Theory]
    [MemberData(nameof(FormNames))]
    public void GivesTheCleanResult(string form)
    {
        string model = Fitted(Clean, Options).ToJsonString(),
            table = Run("posterior model.json data.csv").Output;
        File.WriteAllBytes(At("data.csv"), Forms[form](Clean));
        Assert.Equal(
            (0, table),
            (Run($"fit data.csv {Options} --out model.json").Code, Run("posterior model.json data.csv").Output)
        );
        Assert.Equal(model, Model.ToJsonString());
        Assert.Equal(table, Run("posterior model.json -", Forms[form](Clean)).Output);
    }

    [Theory]
    [InlineData("# x s\n1.5e+00 1\n7.5e+00 2\n")]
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
        Assert.Equal(
            mean,
            Assert.Single(Numbers(Fitted(text, $"--family normal --x x --se 9{options}")["atoms"])),
            1e-7
        );

    [Theory]
    [InlineData("x\n\"1,250\"\n\"1,252\"\n", "--decimal")]
    [InlineData("x;y\n1.250;a\n1.252;b\n", "--decimal")]
    [InlineData("x;y\n1.5;a\n2,5;b\n", "--decimal")]
    [InlineData("x,y\n1,5,2\n2,5,3\n", "3 cells")]
    [InlineData("x,y\n1,2\n3\n", "line 3")]
    [InlineData("y,x\n\"a,b,1\nc,2\n", "quote")]
    [InlineData("x,X,x\n1,2,3\n", "both called")]
    [InlineData("", "empty")]
    public void RefusesWhatIsAmbiguous(string text, string cause) =>
        AssertRefused(Fit(text, "--family normal --se 1 --x x"), cause);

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
    public void RefusesARowOfTotals() => AssertRefused(Fit(Clean + "Total,1233.875,4\n", Options), "line 6", "'Total'");

    [Fact]
    public void BytesThatAreNotUtf8AreThoseOfWindows1252()
    {
        Fitted(Clean, Options);
        File.WriteAllBytes(At("data.csv"), [.. Utf8(Clean), 0x80, 0x8A, 0xE9, .. ",1,1\n"u8]);
        Assert.Contains("\n€Šé,1,1,", Run("posterior model.json data.csv").Output);
    }

    [Fact]
    public void RefusesAFileCutShortOrARowBeyondTheLimit()
    {
        AssertRefused(Run($"fit - {Options}", Gzip(Utf8(Clean))[..^12]), "cut short");
        AssertRefused(Run($"fit - {Options}", Workbook(("Data", Clean))[..^30]), "workbook");
        AssertRefused(Run($"fit - {Options}", Utf8(Clean + new string('7', 20_000_000))), "line 6", "limit");
    }

    [Theory]
    [InlineData("X\n\0\0\0\x03", "rds", "write.csv")]
    [InlineData("<stata_dta><header>", "dta", "export delimited")]
    [InlineData("$FL2@(#) IBM SPSS", "sav", "CSV")]
    public void NamesAFormatThatItDoesNotRead(string start, string name, string advice)
    {
        AssertRefused(Run($"fit - {Options}", Utf8(start)), name, advice);
        AssertRefused(Run($"fit - {Options}", Gzip(Utf8(start))), name, advice);
    }

    [Fact]
    public void AsksWhichFileOfAnArchive()
    {
        byte[] archive = Zip(("one.csv", "x,s\n1,1\n"), ("two", Clean), ("three.csv", Clean));
        AssertRefused(Run($"fit - {Options}", archive), "'one.csv'", "--member");
        Assert.Contains("4 rows", Run($"fit - {Options} --member two", archive).Output);
    }

    [Fact]
    public void RefusesADamagedMemberAndALostEndMark()
    {
        byte[] second = Gzip(Utf8("Cy,1,1\n"));
        second[0] = 0;
        AssertRefused(Run($"fit - {Options}", [.. Gzip(Utf8(Clean)), .. second]), "damaged");
        AssertRefused(Run($"fit - {Options}", Fixture("bgzip.csv.gz")[..^28]), "cut short");
    }

    [Fact]
    public void KeepsEveryRowAndLineNumberAcrossBlocks()
    {
        string text = "note,x\n" + string.Concat(Enumerable.Range(0, 30000).Select(i => $"\"a\nb\",{i % 2}\n"));
        Assert.Equal(30000, (int)Fitted(text, "--family normal --se 1 --x x")["rows"]!);
        AssertRefused(Fit(text + "c,oops\n", "--family normal --se 1 --x x"), "line 60002");
    }

    [Fact]
    public void IgnoresTheLocale()
    {
        string model = Fitted(Clean, Options).ToJsonString(),
            table = Run("posterior model.json data.csv --level 0.9 --threads 1").Output;
        CultureInfo.CurrentCulture = new("", false)
        {
            NumberFormat =
            {
                NumberDecimalSeparator = ",",
                NumberGroupSeparator = ".",
                NegativeSign = "−",
            },
        };
        Assert.Equal(model, Fitted(Clean, Options).ToJsonString());
        Assert.Equal(table, Run("posterior model.json data.csv --level 0.9 --threads 1").Output);
    }
}
