using System.Buffers.Binary;
using System.IO.Compression;
using SharpCompress.Compressors.BZip2;
using SharpCompress.Compressors.Xz;
using Chunks = System.Collections.Generic.IEnumerable<System.ReadOnlyMemory<byte>>;

namespace Iklpd.Cli;

/// <summary>Decompresses files, which may have several members one after another. Any damage or lost end is an error.</summary>
internal static class Compression
{
    /// <summary>As a power of 2: all that zstd --long can write.</summary>
    private const int LongestZstdWindow = 31;

    private static ReadOnlySpan<byte> BgzipEnd => [0x1F, 0x8B, 8, 4, 0, 0, 0, 0, 0, 0xFF, 6, 0, 0x42, 0x43, 2, 0, 0x1B, 0, 3, 0, 0, 0, 0, 0, 0, 0, 0, 0];

    // The decoder stops in silence at anything that is not a member. So one more is appended, which must come out last.
    public static Chunks Gzip(Stream packed)
    {
        bool isBgzip = packed.BytesAt(0, 16) is [_, _, _, 4, .., 0x42, 0x43, 2, 0];
        byte[] mark = "the end of a whole gzip file"u8.ToArray(), held = [];
        var member = new MemoryStream();
        using (var writer = new GZipStream(member, CompressionMode.Compress))
            writer.Write(mark);
        using var plain = new GZipStream(new ChunkStream(ChunkStream.Chunks(packed).Append(member.ToArray()), mayEnd: true), CompressionMode.Decompress);
        foreach (ReadOnlyMemory<byte> chunk in ChunkStream.Chunks(plain))
        {
            byte[] all = [.. held, .. chunk.Span];
            held = all[Math.Max(0, all.Length - mark.Length)..];
            yield return all.AsMemory(..^held.Length);
        }
        // bgzip's members are small, so a file is easily cut between two.
        if (!held.SequenceEqual(mark) || (isBgzip && !packed.BytesAt(packed.Position - BgzipEnd.Length, BgzipEnd.Length).SequenceEqual(BgzipEnd)))
            throw new InvalidDataException();
    }

    public static Chunks Bzip2(Stream packed)
    {
        var source = new ChunkStream(ChunkStream.Chunks(packed), mayEnd: false);
        while (source.Peek() >= 0)
        {
            foreach (ReadOnlyMemory<byte> chunk in ChunkStream.Chunks(new BZip2Stream(source, SharpCompress.Compressors.CompressionMode.Decompress, decompressConcatenated: false)))
                yield return chunk;
        }
    }

    public static Chunks Zstd(Stream packed)
    {
        using var plain = new ZstdSharp.DecompressionStream(packed);
        plain.SetParameter(ZstdSharp.Unsafe.ZSTD_dParameter.ZSTD_d_windowLogMax, LongestZstdWindow);
        foreach (ReadOnlyMemory<byte> chunk in ChunkStream.Chunks(plain))
            yield return chunk;
    }

    // Block by block, as XZStream reads one member only and checks no sum.
    public static Chunks Xz(Stream packed)
    {
        var source = new ChunkStream(ChunkStream.Chunks(packed), mayEnd: false);
        ulong SumBefore(int size) => BinaryPrimitives.ReadUInt64LittleEndian([.. packed.BytesAt(source.Position - size, size), .. new byte[8]]);
        while (source.Peek() >= 0)
        {
            XZHeader header = XZHeader.FromStream(source);
            Crc? crc = header.BlockCheckType switch { CheckType.CRC32 => Crc.Of32Bits, CheckType.CRC64 => Crc.Of64Bits, _ => null };
            // A zero begins the index, and others may pad the member.
            while (source.Peek() != 0)
            {
                Chunks block = ChunkStream.Chunks(new XZBlock(source, header.BlockCheckType, header.BlockCheckSize));
                foreach (ReadOnlyMemory<byte> chunk in crc?.Verify(block, () => SumBefore(header.BlockCheckSize)) ?? block)
                    yield return chunk;
            }
            XZIndex.FromStream(source, indexMarkerAlreadyVerified: false);
            XZFooter.FromStream(source);
            while (source.Peek() == 0)
                source.ReadByte();
        }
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
}
