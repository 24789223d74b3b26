namespace Iklpd.Cli;

/// <summary>A sequence of chunks as a stream. A chunk is valid until the next is asked for.</summary>
/// <param name="mayEnd">If not, reading past the end is an error: some decoders would go on for ever.</param>
internal sealed class ChunkStream(IEnumerable<ReadOnlyMemory<byte>> source, bool mayEnd) : ReadOnlyStream
{
    private const int ChunkSize = 1 << 16;

    private readonly IEnumerator<ReadOnlyMemory<byte>> chunks = source.GetEnumerator();
    private ReadOnlyMemory<byte> rest;
    private long position;

    public override bool CanSeek => false;

    public override long Length => throw new NotSupportedException();

    public override long Position { get => position; set => throw new NotSupportedException(); }

    /// <summary>The next byte, which stays unread, or -1 at the end.</summary>
    public int Peek()
    {
        while (rest.IsEmpty && chunks.MoveNext())
            rest = chunks.Current;
        return rest.IsEmpty ? -1 : rest.Span[0];
    }

    /// <summary>The rest of a stream.</summary>
    public static IEnumerable<ReadOnlyMemory<byte>> Chunks(Stream stream)
    {
        byte[] buffer = new byte[ChunkSize];
        for (int count; (count = stream.Read(buffer, 0, buffer.Length)) > 0;)
            yield return buffer.AsMemory(0, count);
    }

    public override int Read(Span<byte> buffer)
    {
        int total = 0;
        for (int count; total < buffer.Length && Peek() >= 0; total += count, position += count, rest = rest[count..])
        {
            count = Math.Min(buffer.Length - total, rest.Length);
            rest.Span[..count].CopyTo(buffer[total..]);
        }
        return total == buffer.Length || mayEnd ? total : throw new EndOfStreamException();
    }
}
