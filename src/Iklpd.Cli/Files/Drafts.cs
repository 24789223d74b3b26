using Iklpd.CSharp;

namespace Iklpd.Cli;

/// <summary>The outputs of a command that appear together: none does until every process has written all of its own.</summary>
internal sealed class Drafts(Team team) : IDisposable
{
    private readonly List<(string Given, SafeFile.Draft Draft)> all = [];

    /// <summary>Null for one file in one process, whose outputs appear as they are written.</summary>
    public static Drafts? For(string[] inputs, Team team) => inputs.Length > 1 || team.Cluster is not null ? new(team) : null;

    /// <param name="given">The option with its value, for a message.</param>
    public SafeFile.Draft Add(string given, string path)
    {
        var draft = new SafeFile.Draft(path);
        lock (all)
            all.Add((given, draft));
        return draft;
    }

    /// <summary>Only the renaming comes after the processes' last agreement.</summary>
    public void Publish()
    {
        Agree();
        all.ForEach(entry => OutputFile.Guard(entry.Given, entry.Draft.Close));
        Agree();
        all.ForEach(entry => OutputFile.Guard(entry.Given, entry.Draft.Publish));
    }

    // After another process's failure, this one's writing may still be under way.
    public void Dispose()
    {
        lock (all)
            all.ForEach(entry => entry.Draft.Dispose());
    }

    // Any exchange fails if a process has.
    private void Agree() => team.Sum(0);
}
