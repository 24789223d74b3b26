using Apache.Arrow;
using Apache.Arrow.Types;
using ParquetSharp;
using ParquetSharp.Arrow;
using static Iklpd.Tests.Tables;

namespace Iklpd.Tests;

[Trait("Category", "Installed")]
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
    public void KeepsEveryTypeAndValue()
    {
        File.WriteAllBytes(At("in.parquet"), Fixture("types.parquet"));
        string table = Run("posterior model.json in.parquet").Output;
        Assert.All(Typed.Index(), row => Assert.StartsWith(row.Item, table.Split('\n')[row.Index + 1]));
        Assert.Equal(0, Run("posterior model.json in.parquet --out out.parquet").Code);
        Assert.Equal(table, AsText("out.parquet"));
        Schema schema = SchemaOf("out.parquet");
        Assert.Equal(
            ("Europe/Oslo", "dictionary", "double"),
            (
                ((TimestampType)schema["moment"].DataType).Timezone,
                schema["arm"].DataType.Name,
                schema["x_mean"].DataType.Name
            )
        );
    }

    [Fact]
    public void GivesTextTheTypesThatLoseNothing()
    {
        File.WriteAllText(
            At("data.csv"),
            "x,s,zip,kept,day,long\n1.5,1,007,TRUE,2020-01-02,123456789012345678901\n2,2,12,FALSE,,1\n"
        );
        Assert.Equal(0, Run("posterior model.json data.csv --out out.parquet").Code);
        Assert.Equal(Run("posterior model.json data.csv").Output, AsText("out.parquet"));
        Assert.Equal(
            "double int64 utf8 bool date32 utf8 double",
            string.Join(' ', SchemaOf("out.parquet").FieldsList.Select(column => column.DataType.Name))
        );
    }

    [Fact]
    public void ReadsTruthValuesInVersion2Pages() =>
        Assert.Contains(",TRUE,", Run("posterior model.json -", Fixture("pages-v2.parquet")).Output);

    [Theory]
    [InlineData(Compression.Lz4Hadoop)]
    [InlineData(Compression.Lz4)]
    [InlineData(Compression.Zstd)]
    [InlineData(Compression.Brotli)]
    public void ReadsACodec(Compression codec)
    {
        Write(codec, []);
        Assert.Contains("\n5.25,", Run("posterior model.json in.parquet --se 1").Output);
    }

    [Fact]
    public void RefusesAPageWithAWrongChecksum()
    {
        Write(Compression.Uncompressed, []);
        byte[] bytes = File.ReadAllBytes(At("in.parquet"));
        bytes[bytes.IndexOf(BitConverter.GetBytes(5.25))]++;
        AssertRefused(Run("posterior model.json - --se 1", bytes), "damaged", "checksum");
    }

    [Fact]
    public void LeavesOutSparksSchemaWhichWouldHideTheAnswers()
    {
        Write(
            Compression.Snappy,
            new() { ["org.apache.spark.sql.parquet.row.metadata"] = "{}", ["source"] = "a survey" }
        );
        Assert.Equal(0, Run("posterior model.json in.parquet --se 1 --out out.parquet").Code);
        Assert.Equal(["source"], SchemaOf("out.parquet").Metadata.Keys);
    }

    private void Write(Compression codec, Dictionary<string, string> metadata)
    {
        using WriterProperties pages = new WriterPropertiesBuilder().Compression(codec).EnablePageChecksum().Build();
        using var writer = new ParquetFileWriter(At("in.parquet"), [new Column<double>("x")], pages, metadata);
        using (RowGroupWriter group = writer.AppendRowGroup())
        using (var column = group.NextColumn().LogicalWriter<double>())
            column.WriteBatch([5.25, 4.5]);
        writer.Close();
    }

    private Schema SchemaOf(string name)
    {
        using var reader = new FileReader(At(name));
        return reader.Schema;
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
