using System.IO.Compression;
using System.Text;

namespace Iklpd.Cli;

/// <summary>A file or standard input, unpacked, as bytes that can be read more than once.</summary>
internal sealed class InputFile : IDisposable
{
    /// <summary>An archive can hold itself.</summary>
    private const int MostLayers = 6;

    private readonly Stack<Stream> layers = [];
    private readonly CancellationToken token;

    /// <param name="member">The file to take from a zip archive.</param>
    public InputFile(string path, string? member, Terminal terminal)
    {
        (Name, token) = (path == "-" ? "standard input" : path, terminal.Token);
        try
        {
            if (path != "-" && Directory.Exists(path))
                throw new InputException($"{path}: this is a folder, not a file.");
            layers.Push(
                path == "-"
                    ? terminal.OpenInput()
                    : new FileStream(path, FileMode.Open, FileAccess.Read, FileShare.ReadWrite, bufferSize: 0)
            );
            if (!Bytes.CanSeek)
                Push(Bytes.Chunks(), error => $"cannot be read: {error.Message}");
            while (Unpacked(member) is { } inner)
            {
                string data = Format == FileFormat.Zip ? "zip data are not deflated, or" : $"{Format} data are";
                Push(inner, _ => $"the {data.ToLowerInvariant()} damaged or cut short.");
            }
        }
        catch (Exception error)
        {
            Dispose();
            throw Explain(Name, error);
        }
    }

    public string Name { get; }

    /// <summary>What lies under any compression.</summary>
    public FileFormat Format { get; private set; }

    public Stream Bytes => layers.Peek();

    /// <summary>The failure to read a file, in the user's terms.</summary>
    public static Exception Explain(string name, Exception error) =>
        error switch
        {
            FileNotFoundException or DirectoryNotFoundException => new InputException($"{name}: no such file."),
            DecoderFallbackException => new InputException(
                $"{name}: it is not valid in its encoding; name the right one with --encoding."
            ),
            IOException
            or UnauthorizedAccessException
            or ArgumentException
            or NotSupportedException
            or InvalidDataException => new InputException($"{name}: cannot be read: {error.Message}"),
            _ => error,
        };

    /// <summary>Damaged data make decoders throw exceptions of many kinds: all but these.</summary>
    public static bool IsDamage(Exception error) =>
        error is not (InputException or OperationCanceledException or OutOfMemoryException);

    /// <summary>Calls a library's reader, and takes any failure for damage.</summary>
    /// <param name="kind">What the file should be, for the message.</param>
    public T Decode<T>(string kind, Func<T> read)
    {
        try
        {
            return read();
        }
        catch (Exception error) when (IsDamage(error))
        {
            throw new InputException($"{Name}: {Unreadable(kind, error)}");
        }
    }

    public static string Unreadable(string kind, Exception error) =>
        $"not a readable {kind}: {error.GetBaseException().Message}";

    /// <summary>Makes what has been got out of <see cref="Bytes"/> the bytes to read from here on.</summary>
    public Spool Push(Chunks inner, Func<Exception, string> complaint)
    {
        if (layers.Count > MostLayers)
            throw new InputException($"{Name}: it is packed too many times over.");
        var spool = new Spool(inner, error => $"{Name}: {complaint(error)}", token);
        layers.Push(spool);
        return spool;
    }

    public void Dispose()
    {
        while (layers.TryPop(out Stream? layer))
            layer.Dispose();
    }

    private Chunks? Unpacked(string? member)
    {
        byte[] start = Bytes.BytesAt(0, FileFormats.StartLength);
        Format = FileFormats.Foreign(start) is { } foreign
            ? throw new InputException($"{Name}: this is {foreign}.")
            : FileFormats.Known(start);
        if (NativeBuild.IsRunning)
            return Format == FileFormat.Text ? null : throw NativeBuild.Lacks(Name);
        return Format switch
        {
            FileFormat.Gzip => Compression.Gzip(Bytes),
            FileFormat.Bzip2 => Compression.Bzip2(Bytes),
            FileFormat.Xz => Compression.Xz(Bytes),
            FileFormat.Zstd => Compression.Zstd(Bytes),
            FileFormat.Zip => Decode("zip file or workbook", () => Unzipped(member)),
            _ => null,
        };
    }

    private Chunks? Unzipped(string? member)
    {
        // ZipArchive would put its own words on a stream that is past the limit.
        _ = Bytes.Length;
        var archive = new ZipArchive(Bytes, ZipArchiveMode.Read, leaveOpen: true);
        if (!OpenXmlWorkbook.Is(archive))
            return Zip.Chunks(Zip.Choose(Name, archive, member));
        Format = FileFormat.OpenXmlWorkbook;
        return null;
    }
}
