using Iklpd.CSharp;
using Mono.Unix.Native;

namespace Iklpd.Cli;

/// <summary>
/// The files that a run writes. None replaces an input or another, and none appears until every process has written all
/// of its own. Until then they have no names, so a process that is killed leaves nothing.
/// </summary>
internal sealed class Outputs : IDisposable
{
    private readonly Terminal terminal;
    private readonly List<(OutputFile File, ScratchFile Bytes)> waiting = [];
    private readonly List<string> drafts = [];

    /// <summary>What each path is in use as, for a message.</summary>
    private readonly Dictionary<string, string> uses = new(
        OperatingSystem.IsLinux() ? StringComparer.Ordinal : StringComparer.OrdinalIgnoreCase
    );

    /// <summary>Whether the run was interrupted before its first file.</summary>
    private bool? isInterrupted;

    public Outputs(Terminal terminal, params string[] inputs)
    {
        this.terminal = terminal;
        if (terminal.Team.Cluster is not null && inputs.Contains("-"))
            throw new InputException($"{ClusterRun.Flag} does not read standard input; give the files' names.");
        foreach (string input in inputs)
        {
            string path = InputFile.Guard(input, "file", () => SafeFile.Resolve(input == "-" ? "/dev/stdin" : input));
            if (!uses.TryAdd(path, $"the input {input}"))
                throw new InputException($"{input}: this file is given twice, also as {uses[path]}.");
        }
    }

    /// <summary>Checks that a file can be written, before any work is spent on it. Null for no name.</summary>
    /// <param name="isOwn">False if another process writes it. Its name is taken, and the result is null.</param>
    public OutputFile? Prepare(string option, string? name, bool isOwn = true, bool makesFolder = false)
    {
        if (name is null)
            return null;
        var file = new OutputFile(option, name, terminal, this);
        file.Guard(() =>
        {
            if (Directory.Exists(name) || Path.EndsInDirectorySeparator(name))
                throw file.Fault("this is a folder, not a file");
            if (file.Extension is ".zip" or ".bz2" or ".xz" or ".zst")
                throw file.Fault("the only compression that is written is gzip; give it a name that ends in .gz");
            string path = file.IsStandard ? "-" : SafeFile.Resolve(name);
            if ((file.IsStandard || !SafeFile.IsDevice(name)) && !uses.TryAdd(path, $"another output, {option} {name}"))
                throw file.Fault($"this is {uses[path]}");
            if (!isOwn || file.IsStandard || SafeFile.MayBeStream(name))
                return;
            if (makesFolder)
                Directory.GetParent(name)!.Create();
            File.Delete(SafeFile.Draft(name, _ => { }));
        });
        return isOwn ? file : null;
    }

    /// <summary>A place for the bytes of a regular file.</summary>
    public Stream Begin(OutputFile file)
    {
        // What an interrupted run has so far must not replace an earlier result.
        isInterrupted ??= terminal.Token.IsCancellationRequested;
        if (isInterrupted == true && File.Exists(file.Name))
            file.Name = Path.ChangeExtension(file.Name, $"interrupted{Path.GetExtension(file.Name)}");
        waiting.Add((file, new ScratchFile(Path.GetDirectoryName(SafeFile.Resolve(file.Name))!)));
        return waiting[^1].Bytes;
    }

    /// <summary>Only the renaming comes after the processes' last agreement.</summary>
    public void Publish()
    {
        // Any exchange fails if a process has.
        terminal.Team.Sum(0);
        terminal.KeepResults();
        foreach ((OutputFile file, ScratchFile bytes) in waiting)
        {
            void Fill(Stream draft)
            {
                KeepOwner(file.Name, (FileStream)draft);
                bytes.MoveTo(draft);
            }
            file.Guard(() => drafts.Add(SafeFile.Draft(file.Name, Fill)));
        }
        terminal.Team.Sum(0);
        foreach (((OutputFile file, _), string draft) in waiting.Zip(drafts))
            file.Guard(() => SafeFile.Publish(draft, file.Name));
    }

    public void Dispose()
    {
        waiting.ForEach(entry => entry.Bytes.Dispose());
        drafts.ForEach(File.Delete);
    }

    // As far as this user may. Mono.Unix has no build for musl.
    private static void KeepOwner(string path, FileStream copy)
    {
        const int Unchanged = -1;
        if (
            !File.Exists(path)
            || System.Runtime.InteropServices.RuntimeInformation.RuntimeIdentifier.Split('-')
                is ["win", ..]
                    or [_, "musl", _]
            || Syscall.stat(path, out Stat older) != 0
        )
            return;
        int descriptor = (int)copy.SafeFileHandle.DangerousGetHandle();
        Syscall.fchown(descriptor, Unchanged, (int)older.st_gid);
        Syscall.fchown(descriptor, (int)older.st_uid, Unchanged);
    }
}
