using System.Diagnostics;
using System.Text.Json.Nodes;

// Run from the repository's root.
string folder = Directory.CreateDirectory("artifacts/bench").FullName, data = Path.Join(folder, "rows.csv"), model = Path.Join(folder, "model.json");
var random = new Random(1);
double Gaussian() => Math.Sqrt(-2 * Math.Log(1 - random.NextDouble())) * Math.Cos(2 * Math.PI * random.NextDouble());
File.WriteAllLines(data, Enumerable.Range(0, 100_000).Select(_ =>
{
    double theta = random.NextDouble() switch { < 0.5 => 0, < 0.8 => 2 + Gaussian(), _ => -3 + 0.5 * Gaussian() };
    double se = 0.5 + random.NextDouble();
    return $"{theta + se * Gaussian():F6},{se:F6}";
}).Prepend("x,s"));

Time("dotnet", "publish", "src/Iklpd.Cli", "-c", "Release", "-o", folder);
double ours = Enumerable.Range(0, 5)
    .Select(_ => Time(Path.Join(folder, "iklpd"), "fit", data, "--family", "normal", "--x", "x", "--se", "s", "--out", model).Seconds)
    .Order().ElementAt(2);
(double theirs, string output) = Time("Rscript", "bench/mixsqp.R", data, "x", "s", "300");
Console.WriteLine($"iklpd  {ours:F2} s, log-likelihood {(double)JsonNode.Parse(File.ReadAllText(model))!["logLikelihood"]!:F6}");
Console.WriteLine($"mixsqp {theirs:F2} s, log-likelihood {output.Trim()}: {theirs / ours:F0} times as long");

static (double Seconds, string Output) Time(string program, params string[] arguments)
{
    var clock = Stopwatch.StartNew();
    using Process process = Process.Start(new ProcessStartInfo(program, arguments) { RedirectStandardOutput = true })!;
    string output = process.StandardOutput.ReadToEnd();
    process.WaitForExit();
    return process.ExitCode == 0 ? (clock.Elapsed.TotalSeconds, output) : throw new InvalidOperationException($"{program} failed: {output}");
}
