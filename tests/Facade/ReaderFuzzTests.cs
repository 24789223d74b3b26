using System.IO.Compression;
using static Iklpd.Tests.Tables;

namespace Iklpd.Tests;

/// <summary>
/// Damaged files give a result or one line, and never a crash. IKLPD_CASES multiplies the number of trials.
/// </summary>
public sealed class ReaderFuzzTests : ToolTest
{
    private static readonly byte[] Alphabet = Utf8("\",;\t |\r\n\0.-e019x{}[]:é#%\\<>/'");
    private static readonly int Factor = int.Parse(Environment.GetEnvironmentVariable("IKLPD_CASES") ?? "1");

    private readonly Random random = new(1);

    public ReaderFuzzTests() => Fitted(Clean, Options);

    [Fact]
    public void Models()
    {
        byte[] model = Utf8(File.ReadAllText(At("model.json")).Replace("checksum", "note"));
        Fuzz(1000, () =>
        {
            File.WriteAllBytes(At("model.json"), Edited(model));
            return Read(Utf8(Clean));
        });
    }

    [Fact]
    public void EveryForm()
    {
        byte[][] tables = [.. Forms.Values.Select(form => form(Clean))];
        Fuzz(3000, () =>
            Read(
                Edited(tables[random.Next(tables.Length)]),
                random.GetItems(["", "", " --decimal comma", " --no-header --x V2 --se V3", " --out a.parquet"], 1)[0]
            )
        );
    }

    [Theory]
    [InlineData("gzip")]
    [InlineData("bgzip")]
    [InlineData("bzip2")]
    [InlineData("xz")]
    [InlineData("zstd")]
    [InlineData("zip")]
    [InlineData("Strict xlsx")]
    public void AChecksumLetsNoChangePass(string form)
    {
        (byte[] whole, string expected) = (Forms[form](Clean), Read(Utf8(Clean)).Output);
        Fuzz(
            300,
            () =>
                Read(Flipped(whole)) is var outcome && outcome.Code == 0 && outcome.Output != expected
                    ? throw new InvalidOperationException(outcome.Output)
                    : outcome,
            mayAllFail: true
        );
    }

    [Theory]
    [InlineData("plain.xls", "")]
    [InlineData("types.parquet", "")]
    [InlineData("types.parquet", " --out a.parquet")]
    public void BinaryFormats(string name, string output) => Fuzz(600, () => Read(Flipped(Fixture(name)), output));

    [Fact]
    public void ThePartsOfAWorkbook()
    {
        using var book = new ZipArchive(
            new MemoryStream(Workbook(("Data", "x,s,note\n1.5@4,1,123@1\n#N/A,2,0.5@2\n3,1,45000.25@5\n")))
        );
        (string Name, byte[] Bytes)[] parts =
        [
            .. book.Entries.Select(entry => (entry.FullName, Utf8(new StreamReader(entry.Open()).ReadToEnd()))),
        ];
        Fuzz(1000, () =>
        {
            int chosen = random.Next(parts.Length);
            return Read(Zip(parts.Select((part, p) => (part.Name, p == chosen ? Edited(part.Bytes) : part.Bytes))));
        });
    }

    private static void Fuzz(int cases, Func<Outcome> trial, bool mayAllFail = false)
    {
        int accepted = 0;
        for (int i = 0; i < cases * Factor; i++)
        {
            Outcome outcome = trial();
            accepted += outcome.Code == 0 ? 1 : 0;
            // The tool's words for a failure that no reader has explained.
            Assert.DoesNotContain("cannot be read:", outcome.Errors);
            if (outcome.Code != 0)
                AssertRefused(outcome);
            else if (outcome.Output.Contains("x_mean"))
                Assert.All(outcome.Output.TrimEnd().Split('\n'), line =>
                    Assert.DoesNotContain("NaN", line.Split(',').TakeLast(5))
                );
        }
        Assert.InRange(accepted, mayAllFail ? 0 : cases * Factor / 50, cases * Factor - 1);
    }

    private Outcome Read(byte[] table, string options = "")
    {
        Task<Outcome> run = Task.Run(() => Run($"posterior model.json - --threads 1{options}", table));
        return Task.WaitAny([run], TimeSpan.FromMinutes(1)) == 0 && run.IsCompletedSuccessfully
            ? run.Result
            : throw new InvalidOperationException(
                $"A hang or a crash with{options} on {Convert.ToBase64String(table)}",
                run.Exception
            );
    }

    private byte[] Edited(byte[] whole)
    {
        List<byte> bytes = [.. whole];
        for (int change = random.Next(1, 6); change > 0; change--)
        {
            int place = random.Next(bytes.Count);
            bytes.RemoveRange(place, random.Next(Math.Min(3, bytes.Count - place)));
            bytes.InsertRange(place, random.GetItems(Alphabet, random.Next(3)));
        }
        return [.. bytes];
    }

    private byte[] Flipped(byte[] whole)
    {
        byte[] bytes = [.. whole];
        for (int change = random.Next(1, 4); change > 0; change--)
            bytes[random.Next(bytes.Length)] ^= (byte)random.Next(1, 256);
        return bytes;
    }
}
