using Apache.Arrow.Ipc;
using Parquet;
using static Iklpd.Tests.Tables;

namespace Iklpd.Tests;

public sealed class ParquetTests : ToolTest
{
    private static readonly string[] Typed =
    [
        "1.50,1,18446744073709551615,1.5,2020-01-02,2020-09-13 12:26:40.123456789Z,u,\"[1, 2]\",TRUE,",
        ",2,0,2,,,v,[],,",
        "-0.05,1,1,3,,,u,,FALSE,",
    ];

    public ParquetTests() => Fitted(Clean, Options);

    [Fact]
    public async Task KeepsEveryTypeAndValue()
    {
        File.WriteAllBytes(At("in.parquet"), Fixture("types.parquet"));
        string table = Run("posterior model.json in.parquet").Output;
        Assert.All(table.TrimEnd().Split('\n').Skip(1).Zip(Typed), row => Assert.StartsWith(row.Second, row.First));
        Assert.Equal(0, Run("posterior model.json in.parquet --out out.parquet").Code);
        Assert.Equal(table, AsText("out.parquet"));
        await using ParquetReader written = await ParquetReader.CreateAsync(At("out.parquet"));
        var schema = new ArrowStreamReader(Convert.FromBase64String(written.CustomMetadata["ARROW:schema"])).Schema;
        Assert.Equal(
            ("Europe/Oslo", "dictionary", "double"),
            (
                ((Apache.Arrow.Types.TimestampType)schema["moment"].DataType).Timezone,
                schema["arm"].DataType.Name,
                schema["x_mean"].DataType.Name
            )
        );
    }

    [Fact]
    public async Task GivesTextTheTypesThatLoseNothing()
    {
        File.WriteAllText(
            At("data.csv"),
            "x,s,zip,kept,day,long\n1.5,1,007,TRUE,2020-01-02,123456789012345678901\n2,2,12,FALSE,,1\n"
        );
        Assert.Equal(0, Run("posterior model.json data.csv --out out.parquet").Code);
        Assert.Equal(Run("posterior model.json data.csv").Output, AsText("out.parquet"));
        await using ParquetReader written = await ParquetReader.CreateAsync(At("out.parquet"));
        Assert.Equal(
            "DOUBLE INT64 BYTE_ARRAY BOOLEAN INT32 BYTE_ARRAY DOUBLE",
            string.Join(' ', written.Metadata!.Schema[1..8].Select(column => column.Type))
        );
    }

    [Fact]
    public void RefusesWhatItsLibraryWouldMisread()
    {
        AssertRefused(Run("posterior model.json -", Fixture("pages-v2.parquet")), "'kept'", ".parquet");
        Assert.Equal(0, Run("posterior model.json - --out out.parquet", Fixture("pages-v2.parquet")).Code);
    }

    [Fact]
    public async Task RefusesTheCodecThatHadoopFramesInItsOwnWay()
    {
        await Write(new() { CompressionMethod = CompressionMethod.LZ4 }, []);
        AssertRefused(Run("posterior model.json in.parquet --se 1"), "'x'", "LZ4", "snappy");
        await Write(new() { CompressionMethod = CompressionMethod.Lz4Raw }, []);
        Assert.Contains("\n5.25,", Run("posterior model.json in.parquet --se 1").Output);
    }

    [Fact]
    public async Task LeavesOutSparksSchemaWhichWouldHideTheAnswers()
    {
        await Write(new(), new() { ["org.apache.spark.sql.parquet.row.metadata"] = "{}", ["source"] = "a survey" });
        Assert.Equal(0, Run("posterior model.json in.parquet --se 1 --out out.parquet").Code);
        await using ParquetReader written = await ParquetReader.CreateAsync(At("out.parquet"));
        Assert.Equal(["source"], written.CustomMetadata.Keys);
    }

    private async Task Write(ParquetOptions options, Dictionary<string, string> metadata)
    {
        var x = new Parquet.Schema.DataField<double>("x");
        await using FileStream file = File.Create(At("in.parquet"));
        await using ParquetWriter writer = await ParquetWriter.CreateAsync(new(x), file, options);
        writer.CustomMetadata = metadata;
        using ParquetRowGroupWriter group = writer.CreateRowGroup();
        await group.WriteAsync<double>(x, new[] { 5.25, 4.5 });
    }

    // By way of the tool, with the answers of another column cut off again.
    private string AsText(string name) =>
        string.Concat(
            Run($"posterior model.json {name} --x s")
                .Output.TrimEnd()
                .Split('\n')
                .Select(line => string.Join(',', line.Split(',')[..^1]) + "\n")
        );
}
