using SharpCompress.Compressors.Xz;

namespace Iklpd.Cli;

/// <summary>A cyclic redundancy check. Neither the zip nor the xz decoder verifies its own.</summary>
internal sealed class Crc(ulong polynomial, ulong ones)
{
    private readonly ulong[] table = Crc64.CreateTable(polynomial);

    public static Crc Of32Bits { get; } = new(0xEDB88320, uint.MaxValue);

    public static Crc Of64Bits { get; } = new(0xC96C5795D7870F42, ulong.MaxValue);

    /// <summary>The same chunks, and after the last an error if they do not have the expected sum.</summary>
    public Chunks Verify(Chunks chunks, Func<ulong> expected)
    {
        ulong sum = ones;
        foreach (ReadOnlyMemory<byte> chunk in chunks)
        {
            sum = Crc64.CalculateHash(sum, table, chunk.Span);
            yield return chunk;
        }
        if ((sum ^ ones) != expected())
            throw new InvalidDataException("The checksum is wrong.");
    }
}
