using System.IO.Compression;
using System.Text;
using Iklpd.CSharp;

namespace Iklpd.Cli;

/// <summary>Where an option sends its output: a file, which waits among the run's others, or a stream.</summary>
internal sealed record OutputFile(string Option, string Name, Terminal Terminal, Outputs All)
{
    public string Name { get; set; } = Name;

    /// <summary>Whether it is standard output, where a summary then does not belong.</summary>
    public bool IsStandard => Name is "-" or "/dev/stdout" or "/dev/fd/1" or "/proc/self/fd/1";

    /// <summary>For a message.</summary>
    public string Place => IsStandard ? "standard output" : Name;

    /// <summary>In lower case, and before any .gz.</summary>
    public string Extension => Path.GetExtension(IsGzip ? Name[..^3] : Name).ToLowerInvariant();

    private bool IsGzip => Name.EndsWith(".gz", StringComparison.OrdinalIgnoreCase);

    /// <summary>On standard output, the bytes must be text.</summary>
    public void Write(Action<Stream> write)
    {
        void Fill(Stream stream)
        {
            // Not disposed after a failure: its end mark would pass a part off as the whole.
            GZipStream? packed = IsGzip ? new(stream, CompressionLevel.Optimal, leaveOpen: true) : null;
            write(packed ?? stream);
            packed?.Dispose();
        }
        if (IsStandard)
        {
            var buffer = new MemoryStream();
            write(buffer);
            WriteText(writer => writer.Write(Encoding.UTF8.GetString(buffer.ToArray())));
            return;
        }
        Guard(() =>
        {
            if (!SafeFile.TryStream(Name, Fill))
                Fill(All.Begin(this));
        });
    }

    /// <summary>UTF-8 without a byte-order mark.</summary>
    public void WriteText(Action<TextWriter> write)
    {
        if (IsStandard)
        {
            write(Terminal.ShowsOutput ? new PrintableWriter(Terminal.Output) : Terminal.Output);
            // A failure must show before the files appear.
            Terminal.Output.Flush();
            return;
        }
        Write(stream =>
        {
            using var writer = new StreamWriter(stream, bufferSize: 1 << 16, leaveOpen: true);
            bool isTerminal = SafeFile.Resolve(Name).Split('/') is ["", "dev", "pts" or ['t', 't', 'y', ..], ..];
            write(isTerminal ? new PrintableWriter(writer) : writer);
        });
    }

    public InputException Fault(string problem) => new($"{Option} {Name}: {problem}.");

    /// <summary>Puts a failure to write in the user's terms.</summary>
    public void Guard(Action act)
    {
        try
        {
            act();
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or ArgumentException)
        {
            throw Fault(
                error switch
                {
                    DirectoryNotFoundException or FileNotFoundException =>
                        "no file can be made there; check that its folder exists",
                    UnauthorizedAccessException => "no permission to write there",
                    _ => $"cannot be written: {error.Message.TrimEnd('.')}",
                }
            );
        }
    }
}
