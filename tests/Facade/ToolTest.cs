using System.Diagnostics;
using System.Globalization;
using System.Text.Json.Nodes;
using Iklpd.Cli;

namespace Iklpd.Tests;

public sealed record Outcome(int Code, string Output, string Errors);

/// <summary>
/// Runs the tool in a folder of its own. In a command line, a word that ends in a file extension lies there.
/// </summary>
public abstract class ToolTest : IDisposable
{
    private readonly DirectoryInfo folder = Directory.CreateTempSubdirectory("iklpd-test-");

    protected string[] Files => [.. folder.GetFiles().Select(file => file.Name).Order()];

    protected JsonNode Model => JsonNode.Parse(File.ReadAllText(At("model.json")))!;

    public void Dispose()
    {
        folder.Delete(recursive: true);
        GC.SuppressFinalize(this);
    }

    /// <summary>A file under IKLPD_DATA. Without it, the test is skipped.</summary>
    protected static string Shared(string name)
    {
        string path = Path.Join(Environment.GetEnvironmentVariable("IKLPD_DATA"), name);
        Assert.SkipUnless(File.Exists(path), $"IKLPD_DATA has no {name}.");
        return path;
    }

    protected static double[] Numbers(JsonNode? array) =>
        [.. array!.AsArray().SelectMany(item => item is JsonArray inner ? Numbers(inner) : [(double)item!])];

    protected static string Text(double value) => value.ToString("R", CultureInfo.InvariantCulture);

    protected static double Gaussian(Random random) =>
        Math.Sqrt(-2 * Math.Log(1 - random.NextDouble())) * Math.Cos(2 * Math.PI * random.NextDouble());

    protected static string Csv(string header, params double[][] columns) =>
        header
        + "\n"
        + string.Concat(columns[0].Select((_, i) => string.Join(",", columns.Select(c => Text(c[i]))) + "\n"));

    protected string At(string name) => Path.Join(folder.FullName, name);

    /// <summary>A ~ stands for a space within a word.</summary>
    protected Outcome Run(string commandLine, byte[]? input = null, CancellationToken token = default)
    {
        using StringWriter output = new(),
            errors = new();
        string[] arguments =
        [
            .. commandLine
                .Split(' ')
                .Select(w => Path.GetExtension(w) is [_, >= 'a' and <= 'z', ..] ? At(w) : w.Replace('~', ' ')),
        ];
        if (
            Environment.GetEnvironmentVariable("IKLPD_TOOL") is { } installed
            && input is null
            && !token.CanBeCanceled
            && !commandLine.Contains('\0')
        )
            return RunInstalled(installed, arguments);
        return new Outcome(
            Tool.Run(arguments, new Terminal(() => new MemoryStream(input ?? []), output, errors, false, token)),
            output.ToString(),
            errors.ToString()
        );
    }

    // .ci/packages names the installed tool, which may be a native program.
    private static Outcome RunInstalled(string tool, string[] arguments)
    {
        using var process = Process.Start(
            new ProcessStartInfo(tool, arguments)
            {
                RedirectStandardInput = true,
                RedirectStandardOutput = true,
                RedirectStandardError = true,
            }
        )!;
        process.StandardInput.Close();
        Task<string> errors = process.StandardError.ReadToEndAsync();
        string output = process.StandardOutput.ReadToEnd();
        process.WaitForExit();
        return new(process.ExitCode, output, errors.Result);
    }

    protected Outcome Fit(string csv, string options)
    {
        File.WriteAllText(At("data.csv"), csv);
        return Run($"fit data.csv {options} --out model.json");
    }

    protected JsonNode Fitted(string csv, string options)
    {
        Outcome outcome = Fit(csv, options);
        Assert.True(outcome.Code == 0, outcome.Errors);
        return Model;
    }

    /// <summary>The columns that <c>iklpd posterior</c> gives for data.csv under model.json.</summary>
    protected Dictionary<string, double[]> Posteriors(string options = "")
    {
        Outcome outcome = Run($"posterior model.json data.csv {options}".Trim());
        Assert.True(outcome.Code == 0, outcome.Errors);
        string[][] rows = [.. outcome.Output.TrimEnd().Split('\n').Select(line => line.Split(','))];
        return rows[0]
            .Index()
            .ToDictionary(
                column => column.Item,
                column =>
                    rows[1..]
                        .Select(row =>
                            double.TryParse(row[column.Index], CultureInfo.InvariantCulture, out double value)
                                ? value
                                : double.NaN
                        )
                        .ToArray()
            );
    }

    protected static void AssertNear(IEnumerable<double> expected, IEnumerable<double> actual, double tolerance) =>
        Assert.Equal(expected, actual, (a, b) => Math.Abs(a - b) <= tolerance);

    protected static double[] Draw(int count, int seed, Func<Random, double> draw)
    {
        var random = new Random(seed);
        return [.. Enumerable.Range(0, count).Select(_ => draw(random))];
    }

    protected static void AssertRefused(Outcome outcome, params string[] words)
    {
        Assert.True(outcome.Code == 1, $"Exit code {outcome.Code}: {outcome.Errors}");
        Assert.Single(outcome.Errors.Trim().Split('\n'));
        Assert.True(words.All(outcome.Errors.Contains), outcome.Errors);
    }
}
