using System.Globalization;
using System.Text.Json.Nodes;

namespace Iklpd.Tests;

/// <summary>Every version of the model file opens. Beside each fixture lies the table that its release wrote.</summary>
[Trait("Category", "Installed")]
public sealed class SavedModelTests : ToolTest
{
    public static TheoryData<string> Fixtures =>
        [
            .. Directory
                .GetFiles(Fixture(""), "*.json")
                .Select(path => Path.GetFileNameWithoutExtension(path))
                .Where(name => !name.StartsWith("flow")),
        ];

    [Theory]
    [MemberData(nameof(Fixtures))]
    public void ItGivesTheAnswersThatItGave(string name)
    {
        string[][] expected = [.. File.ReadLines(Fixture($"{name}.csv")).Select(line => line.Split(','))];
        int inputs = Array.FindIndex(expected[0], column => column.EndsWith("_mean"));
        File.WriteAllLines(At("data.csv"), expected.Select(cells => string.Join(',', cells[..inputs])));
        File.Copy(Fixture($"{name}.json"), At("model.json"));
        Dictionary<string, double[]> columns = Posteriors();

        // A bare NPMLE gives its means and fitted values alone.
        bool isBare = name is "regression-v3" or "shrink-v2-npmle";
        string[] due =
        [
            .. expected[0][inputs..].Where(column => !isBare || column.EndsWith("_mean") || column.EndsWith("_fitted")),
        ];
        Assert.Equal(due, columns.Keys.Skip(inputs).Take(due.Length));
        // A censored row's mean has bounds. Its atoms stand at the upper one.
        if (columns.TryGetValue("time_mean_upper", out double[]? greatest))
            (columns["time_mean"], due) = (greatest, ["time_mean", "time_upper"]);
        else
            Assert.Equal(inputs + due.Length, columns.Count);
        foreach (string column in due)
            AssertNear(
                expected[1..]
                    .Select(cells =>
                        double.Parse(cells[Array.IndexOf(expected[0], column)], CultureInfo.InvariantCulture)
                    ),
                columns[column],
                name.StartsWith("shrink") ? 1e-5 : 1e-9
            );
    }

    [Theory]
    [MemberData(nameof(Fixtures))]
    public void SavedAgainItKeepsEveryField(string name)
    {
        CSharp.Fit.Load(Fixture($"{name}.json")).Save(At("model.json"));
        JsonNode again = Model;
        foreach (
            (string field, JsonNode? value) in JsonNode.Parse(File.ReadAllText(Fixture($"{name}.json")))!.AsObject()
        )
            Assert.True(
                field is "formatVersion" or "checksum" or "warnings" || JsonNode.DeepEquals(value, again[field]),
                field
            );
        Assert.Equal(
            CSharp.Fit.Load(Fixture($"{name}.json")).Warnings.Select(warning => warning.Message),
            CSharp.Fit.Load(At("model.json")).Warnings.Select(warning => warning.Message)
        );
    }

    [Theory]
    [MemberData(nameof(Fixtures))]
    public void AnEditIsNoticed(string name)
    {
        JsonNode model = JsonNode.Parse(File.ReadAllText(Fixture($"{name}.json")))!;
        model["converged"] = false;
        File.WriteAllText(At("model.json"), model.ToJsonString());
        Assert.Contains("edited", Assert.Throws<InvalidDataException>(() => CSharp.Fit.Load(At("model.json"))).Message);
    }

    [Fact]
    public void ACountOfBillionsInVersion1IsKept()
    {
        File.WriteAllText(
            At("model.json"),
            File.ReadAllText(Fixture("model-v1.json")).Replace("\"rows\": 3", "\"rows64\": 5000000000")
        );
        CSharp.Fit.Load(At("model.json")).Save(At("model.json"));
        Assert.Equal(5_000_000_000, (long)Model["rows"]!);
    }

    private static string Fixture(string name) => Path.Join(AppContext.BaseDirectory, "Fixtures", name);
}
