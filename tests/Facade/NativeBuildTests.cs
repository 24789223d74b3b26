using System.Text;
using Iklpd.Cli;

namespace Iklpd.Tests;

/// <summary>Which commands go to a native build. .ci/packages runs the builds themselves.</summary>
public class NativeBuildTests : ToolTest
{
    [Theory]
    [InlineData(true, "fit plain --out new")]
    [InlineData(true, "shrink plain plain --out - --save packed")]
    [InlineData(true, "fit absent")]
    [InlineData(true, "fit link")]
    [InlineData(false, "fit plain packed")]
    [InlineData(false, "fit plain --start=packed")]
    [InlineData(false, "fit empty")]
    [InlineData(false, "fit -")]
    [InlineData(false, "fit /dev/null")]
    [InlineData(false, "fit plain --plot=a.png")]
    [InlineData(false, "fit plain --encoding 1250")]
    [InlineData(false, "fit plain --mpi")]
    [InlineData(false, "shrink plain --out A.PARQUET")]
    public void OnlyPlainTextIsHandedOver(bool suits, string commandLine)
    {
        Assert.SkipUnless(OperatingSystem.IsLinux(), "There are native builds only for Linux.");
        File.WriteAllText(At("plain"), "x\n1\n");
        File.WriteAllBytes(At("packed"), [0x1F, 0x8B, 8, 0]);
        File.WriteAllText(At("empty"), "");
        File.CreateSymbolicLink(At("link"), At("plain"));
        string line = Files
            .Aggregate(commandLine, (sofar, name) => sofar.Replace(name, $"\0{name}"))
            .Replace("\0", At("") + "/");
        Assert.Equal(suits, NativeBuild.Suits(line.Split(' ')));
    }

    [Fact]
    public void BytesThatAreNotUtf8AreThoseOfWindows1252()
    {
        Encoding guessing = new Decoding().Detect(new MemoryStream()),
            named = CodePagesEncodingProvider.Instance.GetEncoding(1252)!;
        for (int code = 0x80; code <= 0xFF; code++)
            Assert.Equal(named.GetString([(byte)code, (byte)',']), guessing.GetString([(byte)code, (byte)',']));
    }
}
