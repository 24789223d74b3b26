using System.IO.Compression;
using System.Text;
using Iklpd.CSharp;

namespace Iklpd.Cli;

/// <summary>
/// Where an option sends its output: a file, which appears whole or not at all and never in the place of an input, or a
/// stream.
/// </summary>
internal sealed class OutputFile
{
    private static readonly string[] UnwrittenPackings = [".zip", ".bz2", ".xz", ".zst"];

    private readonly string given;
    private readonly Terminal terminal;

    private OutputFile(string option, string name, Terminal terminal) =>
        (given, Name, this.terminal, IsStandard) = ($"{option} {name}", name, terminal, NamesStandardOutput(name));

    public string Name { get; }

    /// <summary>Whether it is standard output, where a summary then does not belong.</summary>
    public bool IsStandard { get; }

    /// <summary>For a message.</summary>
    public string Place => IsStandard ? "standard output" : Name;

    /// <summary>In lower case, and before any .gz.</summary>
    public string Extension => Path.GetExtension(IsGzip ? Name[..^3] : Name).ToLowerInvariant();

    private bool IsGzip => Name.EndsWith(".gz", StringComparison.OrdinalIgnoreCase);

    /// <summary>Checks that it can be written, and is none of the command's other files. Null for no name.</summary>
    public static OutputFile? Prepare(
        string option,
        string? name,
        Terminal terminal,
        string[] inputs,
        params OutputFile?[] outputs
    ) => name is null ? null : Guard($"{option} {name}", () =>
            {
                var file = new OutputFile(option, name, terminal);
                if (Directory.Exists(name) || Path.EndsInDirectorySeparator(name))
                    throw new InputException($"{file.given}: this is a folder, not a file.");
                if (UnwrittenPackings.Contains(file.Extension))
                    throw new InputException(
                        $"{file.given}: the only compression that is written is gzip; give it a name that ends in .gz."
                    );
                if (file.IsStandard && outputs.Any(other => other?.IsStandard == true))
                    throw new InputException($"{file.given}: another output goes to standard output too.");
                if (name == "-")
                    return file;
                string path = SafeFile.Resolve(name);
                string[] others =
                [
                    .. inputs.Select(input => input == "-" ? "/dev/stdin" : input),
                    .. outputs.OfType<OutputFile>().Select(other => other.Name),
                ];
                if (
                    SafeFile.IsRegular(path)
                    && others.Any(other =>
                        other is not ("" or "-") && Paths.Comparer.Equals(path, SafeFile.Resolve(other))
                    )
                )
                    throw new InputException($"{file.given}: this is the input, or another output.");
                SafeFile.Check(name);
                return file;
            });

    /// <summary>On standard output, the bytes must be text.</summary>
    public void Write(Action<Stream> write)
    {
        if (IsStandard)
        {
            var buffer = new MemoryStream();
            write(buffer);
            WriteText(writer => writer.Write(Encoding.UTF8.GetString(buffer.ToArray())));
            return;
        }
        Guard(given, () =>
        {
            void Fill(Stream stream)
            {
                // Not disposed after a failure: its end mark would pass a part off as the whole.
                GZipStream? packed = IsGzip ? new(stream, CompressionLevel.Optimal, leaveOpen: true) : null;
                write(packed ?? stream);
                packed?.Dispose();
            }
            if (terminal.Drafts is { } drafts && SafeFile.IsRegular(Name))
                drafts.Add(given, Name, Fill);
            else
                SafeFile.Write(Name, Fill);
        });
    }

    /// <summary>UTF-8 without a byte-order mark.</summary>
    public void WriteText(Action<TextWriter> write)
    {
        if (IsStandard)
        {
            write(terminal.ShowsOutput ? new PrintableWriter(terminal.Output) : terminal.Output);
            return;
        }
        Write(stream =>
        {
            using var writer = new StreamWriter(stream, bufferSize: 1 << 16, leaveOpen: true);
            write(SafeFile.IsCharacterDevice(Name) ? new PrintableWriter(writer) : writer);
        });
    }

    /// <summary>Puts a failure to write in the user's terms.</summary>
    /// <param name="given">The option with its value.</param>
    public static void Guard(string given, Action act) => Guard(given, () =>
        {
            act();
            return true;
        });

    private static bool NamesStandardOutput(string name) =>
        name == "-" || (!Path.HasExtension(name) && SafeFile.IsStandardOutput(name));

    private static T Guard<T>(string given, Func<T> act)
    {
        try
        {
            return act();
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or ArgumentException)
        {
            throw new InputException(
                error switch
                {
                    DirectoryNotFoundException or FileNotFoundException =>
                        $"{given}: no file can be made there; check that its folder exists.",
                    UnauthorizedAccessException => $"{given}: no permission to write there.",
                    _ => $"{given}: cannot be written: {error.Message}",
                }
            );
        }
    }
}
