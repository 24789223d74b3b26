namespace Iklpd.Cli;

/// <summary>A stream that can seek, seen through another way of reading it.</summary>
internal abstract class StreamView(Stream inner) : Stream
{
    public override bool CanRead => true;

    public override bool CanSeek => true;

    public override bool CanWrite => false;

    public override long Length => Inner.Length;

    public override long Position
    {
        get => Inner.Position;
        set => Inner.Position = value;
    }

    protected Stream Inner => inner;

    public abstract override int Read(Span<byte> buffer);

    public override int Read(byte[] buffer, int offset, int count) => Read(buffer.AsSpan(offset, count));

    public override ValueTask<int> ReadAsync(Memory<byte> buffer, CancellationToken token) => new(Read(buffer.Span));

    public override int ReadByte()
    {
        byte value = 0;
        return Read(new Span<byte>(ref value)) == 1 ? value : -1;
    }

    public override long Seek(long offset, SeekOrigin origin) =>
        Position =
            offset
            + (
                origin == SeekOrigin.Begin ? 0
                : origin == SeekOrigin.Current ? Position
                : Length
            );

    public override void Flush() { }

    public override void SetLength(long value) => throw new NotSupportedException();

    public override void Write(byte[] buffer, int offset, int count) => throw new NotSupportedException();
}

/// <summary>Makes reading past the end an error. Some decoders would otherwise go on for ever.</summary>
internal sealed class Bounded(Stream inner) : StreamView(new BufferedStream(inner))
{
    /// <summary>The next byte, which stays unread, or -1 at the end.</summary>
    public int Peek() => Inner.BytesAt(Position, 1) is [var next] ? next : -1;

    public override int Read(Span<byte> buffer) => Inner.ReadAtLeast(buffer, Math.Min(1, buffer.Length));
}

internal static class Streams
{
    /// <summary>The rest of a stream. A chunk is valid until the next is asked for.</summary>
    public static Chunks Chunks(this Stream stream)
    {
        byte[] buffer = new byte[1 << 16];
        for (int count; (count = stream.Read(buffer, 0, buffer.Length)) > 0; )
            yield return buffer.AsMemory(0, count);
    }

    /// <summary>Up to so many bytes from a place in a stream, whose position stays as it is.</summary>
    public static byte[] BytesAt(this Stream stream, long place, int count)
    {
        (long position, byte[] bytes) = (stream.Position, new byte[count]);
        stream.Position = Math.Max(0, place);
        int found = stream.ReadAtLeast(bytes, count, throwOnEndOfStream: false);
        stream.Position = position;
        return bytes[..found];
    }

    /// <summary>A private file in a folder. It has no name, so even a process that is killed leaves nothing.</summary>
    public static FileStream Scratch(string folder)
    {
        string path = Path.Join(folder, $".iklpd-{Guid.NewGuid():N}.tmp");
        FileStreamOptions options = new()
        {
            Mode = FileMode.CreateNew,
            Access = FileAccess.ReadWrite,
            Share = FileShare.Delete,
            BufferSize = 0,
        };
        if (!OperatingSystem.IsWindows())
            options.UnixCreateMode = UnixFileMode.UserRead | UnixFileMode.UserWrite;
        var file = new FileStream(path, options);
        File.Delete(path);
        return file;
    }
}
