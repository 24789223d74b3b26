using System.IO.Compression;
using SharpCompress.Compressors.BZip2;
using SharpCompress.Compressors.Xz;

namespace Iklpd.Cli;

/// <summary>Decompresses files of one member or several. Any damage or lost end is an error.</summary>
internal static class Compression
{
    /// <summary>As a power of 2: all that zstd --long can write.</summary>
    private const int LongestZstdWindow = 31;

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
        if (
            !source.GaveOnlyZeros
            || packed.Chunks().Any(rest => rest.Span.ContainsAnyExcept((byte)0))
            || LacksBgzipEnd(packed)
        )
            throw new InvalidDataException();
    }

    public static Chunks Bzip2(Stream packed)
    {
        var source = new Bounded(packed);
        while (source.Peek() >= 0)
        {
            foreach (
                var chunk in new BZip2Stream(
                    source,
                    SharpCompress.Compressors.CompressionMode.Decompress,
                    false
                ).Chunks()
            )
                yield return chunk;
        }
    }

    public static Chunks Zstd(Stream packed)
    {
        using var plain = new ZstdSharp.DecompressionStream(packed);
        plain.SetParameter(ZstdSharp.Unsafe.ZSTD_dParameter.ZSTD_d_windowLogMax, LongestZstdWindow);
        foreach (var chunk in plain.Chunks())
            yield return chunk;
    }

    /// <summary>Block by block, as XZStream reads one member only and checks no sum.</summary>
    public static Chunks Xz(Stream packed)
    {
        var source = new Bounded(packed);
        while (source.Peek() >= 0)
        {
            XZHeader header = XZHeader.FromStream(source);
            (CheckType check, int size) = (header.BlockCheckType, header.BlockCheckSize);
            Crc? crc = check switch
            {
                CheckType.CRC32 => Crc.Of32Bits,
                CheckType.CRC64 => Crc.Of64Bits,
                _ => null,
            };
            ulong Sum() => BitConverter.ToUInt64([.. source.BytesAt(source.Position - size, size), 0, 0, 0, 0]);
            // A zero begins the index, and others may pad the member.
            while (source.Peek() != 0)
            {
                Chunks block = new XZBlock(source, check, size).Chunks();
                foreach (var chunk in crc?.Verify(block, Sum) ?? block)
                    yield return chunk;
            }
            XZIndex.FromStream(source, indexMarkerAlreadyVerified: false);
            XZFooter.FromStream(source);
            while (source.Peek() == 0)
                source.ReadByte();
        }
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
    private sealed class ZerosApart(Stream inner) : StreamView(inner)
    {
        public bool GaveOnlyZeros { get; private set; }

        public override int Read(Span<byte> buffer)
        {
            int count = Inner.Read(buffer),
                data = buffer[..count].TrimEnd((byte)0).Length;
            GaveOnlyZeros = data == 0;
            Position -= GaveOnlyZeros ? 0 : count - data;
            return GaveOnlyZeros ? count : data;
        }
    }
}
