using System.IO.Compression;
using SharpCompress.Compressors.BZip2;
using SharpCompress.Compressors.Xz;
using SharpCompress.Compressors.ZStandard;

namespace Iklpd.Cli;

/// <summary>Unpacks files of one member or several. Any damage or lost end is an error.</summary>
internal static class Compression
{
    /// <summary>As a power of 2: all that zstd --long can write.</summary>
    private const int LongestZstdWindow = 31;

    /// <summary>The rest of a stream. A chunk is valid until the next is asked for.</summary>
    public static Chunks Chunks(this Stream stream)
    {
        byte[] buffer = new byte[1 << 16];
        for (int count; (count = stream.Read(buffer)) > 0; )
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

    /// <summary>
    /// The runtime refuses a member that is cut short, under the project's UseStrictValidation. But it stops in silence
    /// at anything that is not a member, where only padding with zeros is harmless.
    /// </summary>
    public static Chunks Gzip(Stream packed)
    {
        var source = new ZerosApart(packed);
        using var plain = new GZipStream(source, CompressionMode.Decompress);
        foreach (var chunk in plain.Chunks())
            yield return chunk;
        if (!source.GaveOnlyZeros || HasMore(packed) || LacksBgzipEnd(packed))
            throw new InvalidDataException("It does not end with a whole member.");
    }

    public static Chunks Bzip2(Stream packed) =>
        Members(packed, source =>
            BZip2Stream.Create(source, SharpCompress.Compressors.CompressionMode.Decompress, false, leaveOpen: true)
        );

    public static Chunks Xz(Stream packed) => Members(packed, source => new XZStream(source));

    public static Chunks Zstd(Stream packed)
    {
        var plain = new DecompressionStream(packed);
        plain.SetParameter(
            SharpCompress.Compressors.ZStandard.Unsafe.ZSTD_dParameter.ZSTD_d_windowLogMax,
            LongestZstdWindow
        );
        return plain.Chunks();
    }

    /// <summary>ZipArchive does not verify the checksum.</summary>
    public static Chunks Unzip(ZipArchiveEntry entry)
    {
        var sum = new System.IO.Hashing.Crc32();
        foreach (var chunk in entry.Open().Chunks())
        {
            sum.Append(chunk.Span);
            yield return chunk;
        }
        if (sum.GetCurrentHashAsUInt32() != entry.Crc32)
            throw new InvalidDataException("The checksum is wrong.");
    }

    // The decoders would stop in silence after the first member, or at a damaged one.
    private static Chunks Members(Stream packed, Func<Stream, Stream> open)
    {
        for (var source = new BufferedStream(packed); HasMore(source); )
        {
            source.Position--;
            foreach (var chunk in open(source).Chunks())
                yield return chunk;
        }
    }

    // Reads past any padding, and one byte more.
    private static bool HasMore(Stream packed)
    {
        int next;
        do next = packed.ReadByte();
        while (next == 0);
        return next > 0;
    }

    // bgzip's members are small, so a file is easily cut between two. Each states its size, and the last is empty.
    private static bool LacksBgzipEnd(Stream packed)
    {
        const int LongestMember = 1 << 16,
            EmptyMember = 28,
            SizeAt = 16;
        byte[] tail = packed.BytesAt(packed.Position - LongestMember, LongestMember);
        int start = tail.AsSpan().LastIndexOf("\x06\0BC\x02\0"u8) + 6 - SizeAt,
            size = tail.Length - start;
        return start >= 0 && size > EmptyMember && BitConverter.ToUInt16(tail, start + SizeAt) == size - 1;
    }

    /// <summary>Holds back the zeros that end a read, so a reader that gets them has used all before.</summary>
    private sealed class ZerosApart : ReadOnlyStream
    {
        public ZerosApart(Stream packed) => BaseStream = packed;

        public bool GaveOnlyZeros { get; private set; }

        public override int Read(byte[] buffer, int offset, int count)
        {
            count = BaseStream.Read(buffer, offset, count);
            int data = buffer.AsSpan(offset, count).TrimEnd((byte)0).Length;
            GaveOnlyZeros = data == 0;
            BaseStream.Position -= GaveOnlyZeros ? 0 : count - data;
            return GaveOnlyZeros ? count : data;
        }
    }
}
