namespace Iklpd.Cli;

/// <summary>A file that appears whole or not at all, and never in the place of the input.</summary>
internal sealed class OutputFile
{
    private readonly string given, path;

    private OutputFile(string option, string name) => (given, path) = ($"{option} {name}", IsDevice(name) ? name : Resolve(name));

    /// <summary>Checks that the file can be written, and is none of the command's other files. Null for no name.</summary>
    public static OutputFile? Prepare(string option, string? name, params string?[] others) => name is null ? null : Guard($"{option} {name}", () =>
    {
        var file = new OutputFile(option, name);
        if (IsDevice(name))
            return file;
        if (Directory.Exists(file.path) || Path.EndsInDirectorySeparator(name))
            throw new InputException($"{file.given}: this is a folder, not a file.");
        var comparison = OperatingSystem.IsLinux() ? StringComparison.Ordinal : StringComparison.OrdinalIgnoreCase;
        if (others.Any(other => !string.IsNullOrEmpty(other) && file.path.Equals(Resolve(other == "-" ? "/dev/stdin" : other), comparison)))
            throw new InputException($"{file.given}: this is the input, or another output.");
        File.Create(file.Draft(), 1, FileOptions.DeleteOnClose).Dispose();
        return file;
    });

    public void Write(Action<Stream> write) => Guard(given, () =>
    {
        string draft = IsDevice(path) ? path : Draft();
        try
        {
            using (var stream = new FileStream(draft, FileMode.OpenOrCreate, FileAccess.Write, FileShare.ReadWrite))
            {
                write(stream);
                stream.Flush(flushToDisk: draft != path);
            }
            if (draft != path)
                File.Move(draft, path, overwrite: true);
            return this;
        }
        finally
        {
            if (draft != path)
                File.Delete(draft);
        }
    });

    /// <summary>UTF-8 without a byte-order mark.</summary>
    public void WriteText(Action<TextWriter> write) => Write(stream =>
    {
        using var writer = new StreamWriter(stream, bufferSize: 1 << 16, leaveOpen: true);
        write(writer);
    });

    private string Draft() => Path.Join(Path.GetDirectoryName(path), $".iklpd-{Guid.NewGuid():N}.tmp");

    // Renaming a file onto /dev/null or /dev/stdout would replace the device.
    private static bool IsDevice(string path) =>
        Path.GetDirectoryName(Path.GetFullPath(path)) is "/dev" or "/dev/fd" && File.Exists(path);

    // Follows links in every part of the path.
    private static string Resolve(string given)
    {
        string full = Path.GetFullPath(given);
        if (Path.GetDirectoryName(full) is not { } folder)
            return full;
        var file = new FileInfo(Path.Join(Resolve(folder), Path.GetFileName(full)));
        return file.LinkTarget is null ? file.FullName : Resolve(file.ResolveLinkTarget(returnFinalTarget: true)!.FullName);
    }

    private static OutputFile Guard(string given, Func<OutputFile> act)
    {
        try
        {
            return act();
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or ArgumentException)
        {
            throw new InputException(error switch
            {
                DirectoryNotFoundException or FileNotFoundException => $"{given}: no file can be made there; check that its folder exists.",
                UnauthorizedAccessException => $"{given}: no permission to write there.",
                _ => $"{given}: cannot be written: {error.Message}",
            });
        }
    }
}
