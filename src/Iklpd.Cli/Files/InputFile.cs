using System.IO.Compression;
using System.Text;

namespace Iklpd.Cli;

/// <summary>What the user has said about a file. The rest is detected.</summary>
internal sealed record ReadOptions(char? Delimiter = null, char? Decimal = null, string? Encoding = null, string? Sheet = null, int? HeaderLine = null);

/// <summary>A file or standard input, perhaps gzipped or a workbook, as text that can be read more than once.</summary>
internal sealed class InputFile : IDisposable
{
    private readonly Decoding decoding = new();
    private readonly Encoding encoding;
    private Stream bytes = Stream.Null;

    public InputFile(string path, ReadOptions options, string[] wanted, Terminal terminal)
    {
        Name = path == "-" ? "standard input" : path;
        try
        {
            if (path != "-" && Directory.Exists(path))
                throw new InputException($"{path}: this is a folder, not a file.");
            bytes = path == "-" ? terminal.OpenInput() : new FileStream(path, FileMode.Open, FileAccess.Read, FileShare.ReadWrite, bufferSize: 0);
            if (!bytes.CanSeek)
                Spool(bytes.CopyTo);
            if (Start() is [0x1F, 0x8B, ..])
                Spool(Unzip);
            if (IsWorkbook = Workbook.Is(Start()))
                Spool(csv => Workbook.CopySheet(Name, bytes, options.Sheet, wanted, csv));
            encoding = options.Encoding is null || IsWorkbook ? decoding.Detect(Start()) : Decoding.Named(options.Encoding);
        }
        catch (Exception error)
        {
            bytes.Dispose();
            throw Explain(Name, error);
        }
    }

    public string Name { get; }

    public bool IsWorkbook { get; }

    public bool GuessedEncoding => decoding.Guessed;

    /// <summary>The failure to read a file, in the user's terms.</summary>
    public static Exception Explain(string name, Exception error) => error switch
    {
        FileNotFoundException or DirectoryNotFoundException => new InputException($"{name}: no such file."),
        DecoderFallbackException => new InputException($"{name}: it is not valid in its encoding; name the right one with --encoding."),
        IOException or UnauthorizedAccessException or ArgumentException or NotSupportedException or InvalidDataException =>
            new InputException($"{name}: cannot be read: {error.Message}"),
        _ => error,
    };

    /// <summary>From the start. One reader at a time.</summary>
    public TextReader OpenText()
    {
        bytes.Position = 0;
        return new StreamReader(bytes, encoding, detectEncodingFromByteOrderMarks: false, bufferSize: 1 << 16, leaveOpen: true);
    }

    public void Dispose() => bytes.Dispose();

    private byte[] Start()
    {
        byte[] start = new byte[256];
        bytes.Position = 0;
        int count = bytes.ReadAtLeast(start, start.Length, throwOnEndOfStream: false);
        bytes.Position = 0;
        return start[..count];
    }

    private void Unzip(Stream plain)
    {
        // Without this switch, a gzip file that was cut short just ends early.
        AppContext.SetSwitch("System.IO.Compression.UseStrictValidation", true);
        using var zipped = new GZipStream(bytes, CompressionMode.Decompress, leaveOpen: true);
        try
        {
            zipped.CopyTo(plain);
        }
        catch (InvalidDataException)
        {
            throw new InputException($"{Name}: the gzip data are damaged or cut short.");
        }
    }

    // Into a private temporary file, so that memory does not grow with the input.
    private void Spool(Action<Stream> fill)
    {
        var copy = new FileStream(Path.GetTempFileName(), FileMode.Open, FileAccess.ReadWrite, FileShare.Delete, 1 << 16, FileOptions.DeleteOnClose);
        using Stream source = bytes;
        try
        {
            fill(copy);
        }
        finally
        {
            bytes = copy;
        }
    }
}
