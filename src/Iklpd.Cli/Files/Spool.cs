namespace Iklpd.Cli;

/// <summary>
/// Bytes that come only once, kept so that they can be read again. It takes no more of them than its reader has asked
/// for, so a fault ends the copying too.
/// </summary>
/// <param name="next">The next bytes, or null at the end.</param>
internal sealed class Spool(string name, Func<ReadOnlyMemory<byte>?> next) : ScratchFile(Path.GetTempPath())
{
    /// <summary>For formats that are read from their end, and so cannot be checked as they come.</summary>
    private const long MostUncheckedBytes = 500_000_000;

    private long kept;

    public override long Length =>
        Reach(MostUncheckedBytes + 1) <= MostUncheckedBytes
            ? kept
            : throw new InputException(
                $"{name}: piped or compressed, the limit for all but text is 500 MB; save it as a plain file."
            );

    /// <summary>In a class derived from FileStream, reading into a span comes here too.</summary>
    public override int Read(byte[] buffer, int offset, int count)
    {
        Reach(Position + count);
        return base.Read(buffer, offset, count);
    }

    public override int ReadByte()
    {
        Reach(Position + 1);
        return base.ReadByte();
    }

    public override long Seek(long offset, SeekOrigin origin) =>
        origin == SeekOrigin.End ? Position = Length + offset : base.Seek(offset, origin);

    // Takes bytes until there are so many or no more. Returns how many there are.
    private long Reach(long end)
    {
        for (; kept < end && next() is { } chunk; kept += chunk.Length)
            RandomAccess.Write(SafeFileHandle, chunk.Span, kept);
        return kept;
    }
}
