using System.Runtime.InteropServices;
using System.Runtime.Intrinsics;
using Iklpd.Bench;

// Rewrites the tables of docs/performance.md: all of them, or those named. Run it from the repository's root.
const string Page = "docs/performance.md";
Dictionary<string, Func<IEnumerable<string>>> tables = new()
{
    ["features"] = FeatureTable.Table,
    ["service"] = ServiceTable.Table,
    ["hard"] = HardTables.Table,
    ["shrinkers"] = Shrinkers.Table,
    ["peers"] = Peers.Table,
    ["rows"] = Scale.Rows,
    ["dimensions"] = Scale.Dimensions,
    ["effects"] = RandomEffects.Table,
    ["functionals"] = Functionals.Table,
    ["kernels"] = KernelTable.Table,
    ["flows"] = FlowTables.BesidePyTorch,
    ["everyday"] = Everyday.Table,
    ["posteriors"] = PosteriorTables.References,
    ["targets"] = PosteriorTables.Targets,
    ["cluster"] = Cluster.Table,
};

// A comparison with a commit is printed, and is no figure of this version.
if (args is ["beside", var commit])
{
    foreach (string line in Baseline.Table(commit))
        Console.WriteLine(line);
    return 0;
}
if (!File.Exists(Page) || args.Except(tables.Keys).Any())
{
    Console.Error.WriteLine(
        "Run this from the repository's root, with 'beside COMMIT', with no arguments, or with some of: "
            + $"{string.Join(", ", tables.Keys)}."
    );
    return 1;
}
string processor = File.Exists("/proc/cpuinfo")
    ? File.ReadLines("/proc/cpuinfo").FirstOrDefault(line => line.StartsWith("model name"))?.Split(": ")[1] ?? ""
    : "";
int bits =
    Vector512.IsHardwareAccelerated ? 512
    : Vector256.IsHardwareAccelerated ? 256
    : 128;
string machine =
    $"Measured on {processor} ({RuntimeInformation.ProcessArchitecture}, {Environment.ProcessorCount} cores, "
    + $"{bits}-bit vectors), {RuntimeInformation.FrameworkDescription}, with the seed {Simulated.Seed}.";
foreach (string name in args.Length > 0 ? args : [.. tables.Keys])
{
    List<string> lines = [];
    foreach (string line in tables[name]())
    {
        Console.WriteLine(line);
        lines.Add(line);
    }
    string[] parts = File.ReadAllText(Page).Split($"<!-- {name} -->");
    File.WriteAllText(
        Page,
        string.Join($"<!-- {name} -->", parts[0], $"\n{string.Join('\n', lines)}\n\n{machine}\n", parts[2])
    );
}
return 0;
