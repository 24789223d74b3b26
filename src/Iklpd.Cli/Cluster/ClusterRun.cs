using System.CommandLine;
using Iklpd.CSharp;

namespace Iklpd.Cli;

/// <summary>
/// Runs a command under <c>--mpi</c>. The first process speaks for all, but a failure is told by the first that has
/// one.
/// </summary>
internal static class ClusterRun
{
    public const string Flag = "--mpi";

    /// <summary>
    /// Time for the first process to say that MPI cannot start, and for the launcher to end the others. Open MPI's
    /// takes a second.
    /// </summary>
    private const int MillisecondsForFirst = 4000;

    /// <summary>Time for the launcher to pass a message on, before it is told to end all.</summary>
    private const int MillisecondsToRelay = 100;

    public static Option<bool> Option() =>
        Arguments.Flag(
            Flag,
            "Under mpirun, shares the files among the processes. The result is that of one process on all rows."
        );

    /// <summary>Told before the command line is parsed, so that only one process complains about it.</summary>
    public static bool IsAsked(string[] arguments) =>
        arguments is ["fit" or "shrink", ..]
        && Array.IndexOf(arguments, Flag) > 0
        && !Array.Exists(arguments, word => word is "--help" or "-h" or "-?");

    /// <param name="others">Options that a cluster does not take.</param>
    public static void RequireCovered(
        ParseResult parsed,
        Option<bool> flag,
        Team team,
        Family family,
        params string[] others
    )
    {
        // Each process would fit all rows on its own, and write the same files.
        if (parsed.GetValue(flag) != team.Cluster is not null)
            throw new InputException($"{Flag} must be a word of its own, after the command's name.");
        if (team.Cluster is null)
            return;
        if (family.Kind == Kind.Interval)
            throw new InputException(
                $"{Flag} does not cover the {family.Name} family; one process takes several files too."
            );
        if (Array.Find(others, parsed.Has) is { } stray)
            throw new InputException($"{Flag} does not cover --{stray}; one process takes several files too.");
    }

    /// <param name="command">From this process's terminal to its exit code.</param>
    public static int Run(string[] arguments, Terminal terminal, Func<Terminal, int> command)
    {
        if (Cluster.LaunchedRank > 0)
            terminal.Hush();
        using Cluster? cluster = Join(terminal);
        if (cluster is null)
            return Tool.BadInput;
        using var either = CancellationTokenSource.CreateLinkedTokenSource(terminal.Token, cluster.Ended);
        Terminal member = terminal with { Team = new(cluster), Token = either.Token };
        if (!member.Team.IsFirst)
            member = member with { Output = TextWriter.Null, Errors = TextWriter.Null, IsWatched = false };
        return Tool.Explained(terminal, () =>
        {
            try
            {
                return cluster.InStep(() =>
                {
                    cluster.Check();
                    RequireSame(arguments, cluster);
                    return command(member);
                });
            }
            catch (Exception) when (!cluster.IsCulprit)
            {
                return Tool.BadInput;
            }
            catch (InvalidOperationException error)
            {
                throw new InputException($"{Flag}: {error.Message}");
            }
        });
    }

    // A pattern such as part-*.csv may find other files on another machine.
    private static void RequireSame(string[] arguments, Cluster cluster)
    {
        if (!cluster.Gather(cluster.Rank == 0 ? arguments : []).SequenceEqual(arguments))
            throw new InputException(
                $"{Flag}: process {cluster.Rank} has other files or options than process 0; "
                    + "all must have the same command line."
            );
    }

    // Without MPI the processes cannot agree on who speaks. It is the first, or else any that its end has not ended.
    private static Cluster? Join(Terminal terminal)
    {
        try
        {
            return Cluster.Connect();
        }
        catch (Exception error) when (error is DllNotFoundException or InvalidOperationException)
        {
            if (Cluster.LaunchedRank > 0 && terminal.Token.WaitHandle.WaitOne(MillisecondsForFirst))
                return null;
            terminal.Say($"{Flag}: {error.Message}");
            Thread.Sleep(MillisecondsToRelay);
            Cluster.GiveUp();
            return null;
        }
    }
}
