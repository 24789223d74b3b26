using System.Diagnostics;
using System.Text.Json.Nodes;

namespace Iklpd.Bench;

/// <summary>A whole process: its wall time, its peak resident memory and what it printed.</summary>
internal sealed record Child(double Seconds, double Megabytes, string Output)
{
    public static string Folder { get; } = Directory.CreateDirectory("artifacts/bench").FullName;

    private static readonly TimeSpan Patience = TimeSpan.FromMinutes(
        double.Parse(Environment.GetEnvironmentVariable("IKLPD_MINUTES") ?? "6")
    );

    /// <summary>The folder of the public data sets, which are not part of the repository.</summary>
    public static string Data =>
        Environment.GetEnvironmentVariable("IKLPD_DATA") ?? throw new InvalidOperationException("Set IKLPD_DATA.");

    public string Memory => Megabytes < 1000 ? $"{Megabytes:F0} MB" : $"{Megabytes / 1000:F1} GB";

    public static Child Run(string program, params string[] arguments) => Signalled(null, program, arguments);

    /// <summary>Another tool. If it takes too long it is ended, and has no output.</summary>
    public static Child Peer(string program, params string[] arguments) => Signalled("KILL", program, arguments);

    /// <param name="signal">What it is sent when patience runs out, if anything.</param>
    private static Child Signalled(string? signal, string program, string[] arguments)
    {
        var clock = Stopwatch.StartNew();
        using Process process = Process.Start(
            new ProcessStartInfo(program, arguments) { RedirectStandardOutput = true }
        )!;
        Task<string> output = process.StandardOutput.ReadToEndAsync();
        (double peak, bool isStopped) = (0, false);
        while (!process.WaitForExit(20))
        {
            peak = Math.Max(peak, PeakOf(process));
            if (signal is not null && !isStopped && clock.Elapsed > Patience)
                (isStopped, _) = (true, Run("bash", "-c", $"kill -{signal} {process.Id} || true"));
        }
        // Exit code 2 is a fit that did not converge, which its model says.
        return process.ExitCode is 0 or 2 || isStopped
            ? new(clock.Elapsed.TotalSeconds, peak / 1e6, output.Result)
            : throw new InvalidOperationException($"{program} failed: {output.Result}");
    }

    /// <summary>The installed tool: the median of some runs.</summary>
    public static Child Iklpd(int runs, params string[] arguments)
    {
        string tool = Environment.GetEnvironmentVariable("IKLPD_TOOL") ?? InstalledTool.Current.Command;
        return Enumerable
            .Range(0, runs)
            .Select(_ => Signalled("INT", tool, arguments))
            .OrderBy(run => run.Seconds)
            .ElementAt(runs / 2);
    }

    public static string ModelOf(string file) => Path.Join(Folder, Path.GetFileNameWithoutExtension(file) + ".json");

    public static (Child Run, JsonNode Model) Fit(int runs, string file, string options) =>
        (
            Iklpd(runs, ["fit", file, .. options.Split(' '), "--out", ModelOf(file)]),
            JsonNode.Parse(File.ReadAllText(ModelOf(file)))!
        );

    private static double PeakOf(Process process)
    {
        try
        {
            process.Refresh();
            return process.PeakWorkingSet64;
        }
        catch (InvalidOperationException)
        {
            return 0;
        }
    }
}
