using System.IO.Compression;
using System.Text;

namespace Iklpd.Cli;

internal enum FileFormat
{
    Text,
    OpenXmlWorkbook,
    BinaryWorkbook,
    Parquet,
}

/// <summary>A file or standard input, unpacked, as bytes that can be read more than once.</summary>
internal sealed class InputFile : IDisposable
{
    /// <summary>An archive can hold itself.</summary>
    private const int MostLayers = 6;

    /// <summary>Enough bytes to tell every format, whatever the file's name.</summary>
    private const int StartLength = 20;

    private readonly Stack<Stream> layers = [];
    private readonly CancellationToken token;

    /// <param name="member">The file to take from a zip archive.</param>
    public InputFile(string path, string? member, Terminal terminal)
    {
        (Name, token) = (path == "-" ? "standard input" : path, terminal.Token);
        try
        {
            if (path != "-" && Directory.Exists(path))
                throw Fault("this is a folder, not a file");
            layers.Push(
                Guard("file", () =>
                    path == "-"
                        ? terminal.OpenInput()
                        : new FileStream(path, FileMode.Open, FileAccess.Read, FileShare.ReadWrite, bufferSize: 0)
                )
            );
            if (!Bytes.CanSeek)
                Push("stream", Bytes.Chunks());
            while (Guard("archive or workbook", () => Unpacked(member)) is { } inner)
                Push("archive", inner);
        }
        catch
        {
            Dispose();
            throw;
        }
    }

    public string Name { get; }

    /// <summary>What lies under any compression.</summary>
    public FileFormat Format { get; private set; }

    public Stream Bytes => layers.Peek();

    /// <summary>Puts a failure to read in the user's terms. Damage makes decoders throw all kinds.</summary>
    /// <param name="kind">What the file should be, for the message.</param>
    public static T Guard<T>(string name, string kind, Func<T> read)
    {
        try
        {
            return read();
        }
        catch (Exception error)
            when (error is not (InputException or OperationCanceledException or OutOfMemoryException))
        {
            throw new InputException(
                $"{name}: "
                    + error.GetBaseException() switch
                    {
                        FileNotFoundException or DirectoryNotFoundException => "no such file.",
                        DecoderFallbackException =>
                            "it is not valid in its encoding; name the right one with --encoding.",
                        DllNotFoundException => $"this copy of iklpd reads no {kind} on this platform; save it as CSV.",
                        InvalidDataException when kind == ModelFile.Kind => error.Message,
                        _ when kind == "file" => $"cannot be read: {error.Message}",
                        var cause => $"the {kind} is damaged, cut short or of an unusual kind: {cause.Message}",
                    }
            );
        }
    }

    public T Guard<T>(string kind, Func<T> read)
    {
        token.ThrowIfCancellationRequested();
        return Guard(Name, kind, read);
    }

    public InputException Fault(string problem) => new($"{Name}: {problem}.");

    /// <summary>Makes what is got out of <see cref="Bytes"/> the bytes to read from here on.</summary>
    public void Push(string kind, Chunks inner)
    {
        if (layers.Count > MostLayers)
            throw Fault("it is packed too many times over");
        var chunks = inner.GetEnumerator();
        try
        {
            layers.Push(
                new Spool(Name, () => Guard(kind, chunks.MoveNext) ? chunks.Current : default(ReadOnlyMemory<byte>?))
            );
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            throw Fault($"no temporary file can be made for it in {Path.GetTempPath()}; set TMPDIR");
        }
    }

    public void Dispose()
    {
        while (layers.TryPop(out Stream? layer))
            layer.Dispose();
    }

    // What a statistics program's own file is, and how to export it. Null for any other file.
    private static string? Foreign(byte[] start)
    {
        bool Has(params string[] marks) => marks.Any(mark => start.StartsWith(Encoding.Latin1.GetBytes(mark)));
        return Has("X\n\0\0\0", "RDX2\n", "RDX3\n") ? "an R file (rds or RData); use write.csv(table, \"table.csv\")"
            // Before version 13, Stata began with a number for the format and one for the order of bytes.
            : Has("<stata_dta>") || start is [>= 105 and <= 115, 1 or 2, 1, 0, ..]
                ? "a Stata file (dta); use export delimited"
            : Has("$FL2", "$FL3") ? "an SPSS file (sav); save it as CSV"
            : Has("HEADER RECORD*******", new string('\0', 12) + "\u00C2\u00EA\u0081")
                ? "a SAS file (sas7bdat or xpt); use PROC EXPORT with DBMS=CSV"
            : null;
    }

    private Chunks? Unpacked(string? member)
    {
        byte[] start = Bytes.BytesAt(0, StartLength);
        Format = start switch
        {
            [0xD0, 0xCF, 0x11, 0xE0, ..] => FileFormat.BinaryWorkbook,
            // PAR1 is also a gene, and so may be the name of a column.
            [0x50, 0x41, 0x52, 0x31, 0x15, ..] => FileFormat.Parquet,
            _ => Foreign(start) is { } foreign ? throw Fault($"it cannot be read as it is {foreign}") : FileFormat.Text,
        };
        return start switch
        {
            [0x1F, 0x8B, ..] => Compression.Gzip(Bytes),
            [0x42, 0x5A, 0x68, >= 0x31 and <= 0x39, 0x31 or 0x17, ..] => Compression.Bzip2(Bytes),
            [0xFD, 0x37, 0x7A, 0x58, 0x5A, ..] => Compression.Xz(Bytes),
            [0x28, 0xB5, 0x2F, 0xFD, ..] or [>= 0x50 and <= 0x5F, 0x2A, 0x4D, 0x18, ..] => Compression.Zstd(Bytes),
            [0x50, 0x4B, 3, 4, ..] or [0x50, 0x4B, 5, 6, ..] => Unzipped(member),
            _ => null,
        };
    }

    // The named file; or the only one, leaving aside hidden ones and then all but tables.
    private Chunks? Unzipped(string? member)
    {
        var archive = new ZipArchive(Bytes, ZipArchiveMode.Read, leaveOpen: true);
        if (OpenXmlWorkbook.Is(archive))
        {
            Format = FileFormat.OpenXmlWorkbook;
            return null;
        }
        if ((archive.GetEntry("content.xml") ?? archive.GetEntry("xl/workbook.bin")) is not null)
            throw Fault("ods and xlsb files are not read; save it as xlsx or CSV");
        ZipArchiveEntry[] files = [.. archive.Entries.Where(entry => entry.Name is [not '.', ..])];
        return Array.FindAll(files, file =>
            member is null
                ? files is [_]
                    || Path.GetExtension(file.Name).ToLowerInvariant()
                        is ".csv"
                            or ".tsv"
                            or ".tab"
                            or ".xlsx"
                            or ".xls"
                            or ".parquet"
                : file.FullName == member || file.Name == member
        ) switch
        {
            [{ IsEncrypted: true }] => throw Fault("the zip file has a password; unpack it first"),
            [var only] => Compression.Unzip(only),
            _ when files is [] => throw Fault("the zip file is empty"),
            _ => throw Fault(
                $"the zip file holds {Cell.Listed([.. files.Select(file => file.FullName)])}; choose one with --member"
            ),
        };
    }
}
