using System.Diagnostics;
using Iklpd.CSharp;

namespace Iklpd.Cli;

/// <summary>
/// The processes that run a command: this one alone, or those of a cluster. All make the same calls in the same order.
/// </summary>
internal sealed class Team(Cluster? cluster)
{
    public static Team Alone { get; } = new(null);

    public Cluster? Cluster => cluster;

    /// <summary>The first always has a file, and writes the model and the summary.</summary>
    public bool IsFirst => cluster is null or { Rank: 0 };

    /// <summary>This process's share of the processors that it may use. A launcher may have bound it to some.</summary>
    public int Threads
    {
        get
        {
            const string Status = "/proc/self/status";
            string[] binding = cluster is not null && File.Exists(Status) ? File.ReadAllLines(Status) : [];
            string own =
                Environment.MachineName
                + Array.Find(binding, line => line.StartsWith("Cpus_allowed:", StringComparison.Ordinal));
            return Math.Max(1, Environment.ProcessorCount / Gather([own]).Count(own));
        }
    }

    public T[] Share<T>(T[] items) => cluster?.Share(items) ?? items;

    /// <summary>Work on its own files, which ends early if another's fails.</summary>
    public T Together<T>(Func<T> work) => cluster is null ? work() : cluster.Together(_ => work());

    public string[] Gather(string[] own) => cluster?.Gather(own) ?? own;

    public double Sum(double own) => Each(own).Sum();

    /// <summary>The sum over the earlier processes.</summary>
    public long Before(int own) => (long)Each(own).Take(cluster?.Rank ?? 0).Sum();

    public double Max(double own) => Each(own).Max();

    /// <summary>The last line of a cluster's summary.</summary>
    public void PrintCosts(TextWriter report)
    {
        if (cluster is not { Traffic: var (exchanges, bytes) })
            return;
        using var process = Process.GetCurrentProcess();
        double memory = Max(process.PeakWorkingSet64);
        string processes = Invariant($"{cluster.Size:N0} {(cluster.Size == 1 ? "process" : "processes")}");
        string traffic = Invariant($"{exchanges:N0} exchanges of {bytes / 1e3:N0} kB in all");
        report.WriteLine(Invariant($"{processes}, each with {traffic}, and at most {memory / 1e6:N0} MB of memory"));
    }

    private double[] Each(double own) => cluster?.Gather([own]) ?? [own];
}
