using System.Runtime.ExceptionServices;

namespace Iklpd.Cli;

/// <summary>
/// Bytes that come only once, kept in a private temporary file so that they can be read again. It takes no more of them than
/// its reader has asked for, so a fault ends the copying too.
/// </summary>
internal sealed class Spool(IEnumerable<ReadOnlyMemory<byte>> source, CancellationToken token) : ReadOnlyStream
{
    /// <summary>For formats that are read from their end, and so cannot be checked as they come.</summary>
    private const long MostUncheckedBytes = 500_000_000;

    private readonly IEnumerator<ReadOnlyMemory<byte>> chunks = source.GetEnumerator();
    private readonly FileStream copy = CreateCopy();
    private ExceptionDispatchInfo? failure;
    private long kept;

    public override bool CanSeek => true;

    public override long Position { get; set; }

    public override long Length => Reach(MostUncheckedBytes + 1) <= MostUncheckedBytes
        ? kept
        : throw new IOException("from a pipe or a compressed file, the limit for all but text is 500 MB. Save it as a plain file first.");

    /// <summary>Takes bytes until there are so many or no more. Returns how many there are.</summary>
    public long Reach(long end)
    {
        // A source that has failed would seem to have ended.
        failure?.Throw();
        try
        {
            for (; kept < end && chunks.MoveNext(); kept += chunks.Current.Length)
            {
                token.ThrowIfCancellationRequested();
                RandomAccess.Write(copy.SafeFileHandle, chunks.Current.Span, kept);
            }
            return kept;
        }
        catch (Exception error)
        {
            failure = ExceptionDispatchInfo.Capture(error);
            throw;
        }
    }

    public override int Read(Span<byte> buffer)
    {
        Reach(Position + buffer.Length);
        int count = RandomAccess.Read(copy.SafeFileHandle, buffer, Position);
        Position += count;
        return count;
    }

    protected override void Dispose(bool disposing)
    {
        chunks.Dispose();
        copy.Dispose();
        base.Dispose(disposing);
    }

    // Where an open file can lose its name, nothing is left even if the process is killed.
    private static FileStream CreateCopy()
    {
        try
        {
            string path = Path.GetTempFileName();
            var file = new FileStream(path, FileMode.Open, FileAccess.ReadWrite, FileShare.Delete, 0, OperatingSystem.IsWindows() ? FileOptions.DeleteOnClose : FileOptions.None);
            if (!OperatingSystem.IsWindows())
                File.Delete(path);
            return file;
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            throw new IOException($"it needs a temporary file, and none can be made in {Path.GetTempPath()}; set TMPDIR.");
        }
    }
}
