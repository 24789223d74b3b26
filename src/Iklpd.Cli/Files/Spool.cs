namespace Iklpd.Cli;

/// <summary>
/// Bytes that come only once, kept in a temporary file so that they can be read again. It takes no more of them than
/// its reader has asked for, so a fault ends the copying too.
/// </summary>
/// <param name="complaint">The message for a source that fails.</param>
internal sealed class Spool(Chunks source, Func<Exception, string> complaint, CancellationToken token)
    : StreamView(CreateCopy())
{
    /// <summary>For formats that are read from their end, and so cannot be checked as they come.</summary>
    private const long MostUncheckedBytes = 500_000_000;

    private readonly IEnumerator<ReadOnlyMemory<byte>> chunks = source.GetEnumerator();
    private Exception? failure;
    private long kept;

    public override long Length =>
        Reach(MostUncheckedBytes + 1) <= MostUncheckedBytes
            ? kept
            : throw new IOException(
                "from a pipe or a compressed file, the limit for all but text is 500 MB. Save it as a plain file first."
            );

    /// <summary>Takes bytes until there are so many or no more. Returns how many there are.</summary>
    public long Reach(long end)
    {
        for (; kept < end && Advance(); kept += chunks.Current.Length)
            RandomAccess.Write(((FileStream)Inner).SafeFileHandle, chunks.Current.Span, kept);
        return kept;
    }

    public override int Read(Span<byte> buffer)
    {
        Reach(Position + buffer.Length);
        return Inner.Read(buffer);
    }

    protected override void Dispose(bool disposing)
    {
        chunks.Dispose();
        Inner.Dispose();
    }

    private static FileStream CreateCopy()
    {
        try
        {
            return Streams.Scratch(Path.GetTempPath());
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            throw new IOException($"no temporary file can be made for it in {Path.GetTempPath()}; set TMPDIR.");
        }
    }

    private bool Advance()
    {
        token.ThrowIfCancellationRequested();
        try
        {
            // A source that has failed would seem to have ended.
            return failure is null ? chunks.MoveNext() : throw failure;
        }
        catch (Exception error)
        {
            throw failure = InputFile.IsDamage(error) ? new InputException(complaint(error)) : error;
        }
    }
}
