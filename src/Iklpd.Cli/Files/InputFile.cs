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
            layers.Push(path == "-" ? terminal.OpenInput() : new FileStream(path, FileMode.Open, FileAccess.Read, FileShare.ReadWrite, bufferSize: 0));
            if (!Bytes.CanSeek)
                layers.Push(new Spool(ChunkStream.Chunks(Bytes), token));
            while (!NativeBuild.IsRunning && Unpacked(member) is { } inner)
                layers.Push(layers.Count < MostLayers ? new Spool(Explained(inner, Format), token) : throw new InputException($"{Name}: it is packed too many times over."));
            if (NativeBuild.IsRunning && FileFormats.Of(Name, Bytes.BytesAt(0, FileFormats.StartLength)) != FileFormat.Text)
                throw NativeBuild.Lacks(Name);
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
    public static Exception Explain(string name, Exception error) => error switch
    {
        FileNotFoundException or DirectoryNotFoundException => new InputException($"{name}: no such file."),
        DecoderFallbackException => new InputException($"{name}: it is not valid in its encoding; name the right one with --encoding."),
        IOException or UnauthorizedAccessException or ArgumentException or NotSupportedException or InvalidDataException =>
            new InputException($"{name}: cannot be read: {error.Message}"),
        _ => error,
    };

    /// <summary>Damaged data make decoders throw exceptions of many kinds: all but these.</summary>
    public static bool IsDamage(Exception error) => error is not (InputException or OperationCanceledException or OutOfMemoryException);

    public void Dispose()
    {
        while (layers.TryPop(out Stream? layer))
            layer.Dispose();
    }

    private IEnumerable<ReadOnlyMemory<byte>>? Unpacked(string? member) => (Format = FileFormats.Of(Name, Bytes.BytesAt(0, FileFormats.StartLength))) switch
    {
        FileFormat.Gzip => Compression.Gzip(Bytes),
        FileFormat.Bzip2 => Compression.Bzip2(Bytes),
        FileFormat.Xz => Compression.Xz(Bytes),
        FileFormat.Zstd => Compression.Zstd(Bytes),
        FileFormat.Zip => Unzipped(member),
        _ => null,
    };

    private IEnumerable<ReadOnlyMemory<byte>>? Unzipped(string? member)
    {
        _ = Bytes.Length;
        try
        {
            var archive = new ZipArchive(Bytes, ZipArchiveMode.Read, leaveOpen: true);
            if (!OpenXmlWorkbook.Is(archive))
                return Zip.Chunks(Zip.Choose(Name, archive, member));
            Format = FileFormat.OpenXmlWorkbook;
            return null;
        }
        catch (Exception error) when (IsDamage(error))
        {
            throw new InputException($"{Name}: this zip file or workbook is damaged or cut short.");
        }
    }

    private IEnumerable<ReadOnlyMemory<byte>> Explained(IEnumerable<ReadOnlyMemory<byte>> source, FileFormat format)
    {
        using IEnumerator<ReadOnlyMemory<byte>> chunks = source.GetEnumerator();
        while (true)
        {
            try
            {
                if (!chunks.MoveNext())
                    yield break;
            }
            catch (Exception error) when (IsDamage(error))
            {
                throw new InputException($"{Name}: the {format.ToString().ToLowerInvariant()} data are damaged or cut short{(format == FileFormat.Zip ? ", or packed by another method than deflate" : "")}.");
            }
            yield return chunks.Current;
        }
    }
}
