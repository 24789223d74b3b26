using static Iklpd.Tests.Tables;

namespace Iklpd.Tests;

/// <summary>A compressed file gives all of its rows, or is refused.</summary>
public sealed class CompressionTests : ToolTest
{
    public CompressionTests() => Fitted(Clean, Options);

    [Theory]
    [InlineData("gzip", 1)]
    [InlineData("bgzip", 1)]
    [InlineData("zip", 1)]
    [InlineData("bzip2", 2)]
    [InlineData("xz", 2)]
    [InlineData("zstd", 2)]
    public void OnlyACutBetweenMembersCanPass(string form, int members)
    {
        byte[] whole = Forms[form](Clean);
        // xz allows zeros after a member, so a cut may pass at several places with the same rows.
        IEnumerable<Outcome> cuts = Enumerable.Range(8, whole.Length - 8).Select(length => Read(whole[..length]));
        Assert.InRange(cuts.Where(cut => cut.Code == 0).DistinctBy(cut => cut.Output).Count(), 0, members - 1);
    }

    [Theory]
    [InlineData(0)]
    [InlineData(1)]
    [InlineData(20000)]
    public void OnlyZerosMayFollowGzip(int zeros)
    {
        byte[] padded = [.. Gzip(Utf8(Clean)), .. new byte[zeros]];
        Assert.Equal(Read(Utf8(Clean)), Read(padded));
        AssertRefused(Read([.. padded, 0x1F]), "damaged");
        AssertRefused(Read([.. padded, .. "Cy,1,1\n"u8, 0, 0]), "damaged");
    }

    [Fact]
    public void ReadsEveryMemberOfALongGzipFile()
    {
        var random = new Random(1);
        string[] parts = [Clean, .. Enumerable.Range(0, 3000).Select(_ => $"Cy,{random.Next()},1\n")];
        Outcome plain = Read(Utf8(string.Concat(parts)));
        Assert.Equal(plain, Read([.. parts.SelectMany(part => Gzip(Utf8(part)))]));
        Assert.Equal(plain, Read(Gzip(Utf8(string.Concat(parts)))));
    }

    private Outcome Read(byte[] table) => Run("posterior model.json - --threads 1", table);
}
