using System.Collections.Concurrent;
using Iklpd.CSharp;

namespace Iklpd.Cli;

/// <summary>
/// Outputs that appear together: none does until every process has written all of its own. Until then they are in
/// files without names, so a process that is killed leaves nothing.
/// </summary>
internal sealed class Drafts(Team team) : IDisposable
{
    private readonly ConcurrentQueue<(string Given, string Path, Stream Bytes)> written = [];
    private readonly List<(string Given, SafeFile.Draft Draft)> named = [];

    /// <summary>Null for one file in one process, whose outputs appear as they are written.</summary>
    public static Drafts? For(string[] inputs, Team team) =>
        inputs.Length > 1 || team.Cluster is not null ? new(team) : null;

    /// <param name="given">The option with its value, for a message.</param>
    public void Add(string given, string path, Action<Stream> fill)
    {
        Stream bytes = Streams.Scratch(Path.GetDirectoryName(SafeFile.Resolve(path))!);
        written.Enqueue((given, path, bytes));
        var buffered = new BufferedStream(bytes);
        fill(buffered);
        buffered.Flush();
    }

    /// <summary>Only the renaming comes after the processes' last agreement.</summary>
    public void Publish()
    {
        Agree();
        foreach ((string given, string path, Stream bytes) in written)
        {
            OutputFile.Guard(given, () =>
            {
                named.Add((given, new(path)));
                bytes.Position = 0;
                named[^1].Draft.Fill(bytes.CopyTo);
                bytes.Dispose();
            });
        }
        Agree();
        named.ForEach(entry => OutputFile.Guard(entry.Given, entry.Draft.Publish));
    }

    public void Dispose()
    {
        foreach (var entry in written)
            entry.Bytes.Dispose();
        named.ForEach(entry => entry.Draft.Dispose());
    }

    // Any exchange fails if a process has.
    private void Agree() => team.Sum(0);
}
