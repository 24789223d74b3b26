using System.IO.Compression;

namespace Iklpd.Cli;

/// <summary>Finds the table in a zip archive.</summary>
internal static class Zip
{
    private static readonly string[] TableExtensions = [".csv", ".tsv", ".tab", ".xlsx", ".xls", ".parquet"];

    /// <summary>With an error after the last chunk if they are damaged.</summary>
    public static IEnumerable<ReadOnlyMemory<byte>> Chunks(ZipArchiveEntry entry)
    {
        using Stream stream = entry.Open();
        foreach (ReadOnlyMemory<byte> chunk in Crc.Of32Bits.Verify(ChunkStream.Chunks(stream), () => entry.Crc32))
            yield return chunk;
    }

    /// <summary>The named file; or the only one, leaving aside hidden ones and then all that are not named like tables.</summary>
    public static ZipArchiveEntry Choose(string name, ZipArchive archive, string? member)
    {
        if (archive.GetEntry("content.xml") is not null || archive.GetEntry("xl/workbook.bin") is not null)
            throw new InputException($"{name}: this is an {(archive.GetEntry("content.xml") is null ? "Excel binary workbook (xlsb)" : "OpenDocument file (ods)")}, which is not read; save it as xlsx or CSV.");
        ZipArchiveEntry[] files = [.. archive.Entries.Where(entry => entry.Name is [not '.', ..] && !entry.FullName.StartsWith("__MACOSX", StringComparison.Ordinal))];
        ZipArchiveEntry[] chosen = member is not null ? Array.FindAll(files, file => file.FullName == member || file.Name == member)
            : files.Length == 1 ? files
            : Array.FindAll(files, file => TableExtensions.Contains(Path.GetExtension(file.Name), StringComparer.OrdinalIgnoreCase));
        string names = Cell.Listed([.. files.Select(file => file.FullName)]);
        return chosen is [{ IsEncrypted: false } only] ? only : throw new InputException($"{name}: " + (
            chosen.Length == 1 ? "the zip file has a password; unpack it first."
            : files.Length == 0 ? "the zip file is empty."
            : member is not null && chosen.Length == 0 ? $"no file '{member}' (--member); there are {names}."
            : $"the zip file holds {names}; choose one with --member."));
    }
}
