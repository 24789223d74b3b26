using System.IO.Compression;

namespace Iklpd.Cli;

/// <summary>Finds the table in a zip archive.</summary>
internal static class Zip
{
    private static readonly string[] TableExtensions = [".csv", ".tsv", ".tab", ".xlsx", ".xls", ".parquet"];

    /// <summary>With an error after the last chunk if they are damaged.</summary>
    public static Chunks Chunks(ZipArchiveEntry entry)
    {
        using Stream stream = entry.Open();
        foreach (ReadOnlyMemory<byte> chunk in Crc.Of32Bits.Verify(stream.Chunks(), () => entry.Crc32))
            yield return chunk;
    }

    /// <summary>The named file; or the only one, leaving aside hidden ones and then all but tables.</summary>
    public static ZipArchiveEntry Choose(string name, ZipArchive archive, string? member)
    {
        if ((archive.GetEntry("content.xml") ?? archive.GetEntry("xl/workbook.bin")) is not null)
            throw new InputException($"{name}: ods and xlsb files are not read; save it as xlsx or CSV.");
        ZipArchiveEntry[] files = [.. archive.Entries.Where(entry => entry.Name is [not '.', ..])];
        ZipArchiveEntry[] chosen = Array.FindAll(files, file =>
            member is null
                ? files is [_] || TableExtensions.Contains(Path.GetExtension(file.Name).ToLowerInvariant())
                : file.FullName == member || file.Name == member
        );
        string names = Cell.Listed([.. files.Select(file => file.FullName)]);
        return chosen is [{ IsEncrypted: false } only]
            ? only
            : throw new InputException(
                $"{name}: "
                    + (
                        chosen is [_] ? "the zip file has a password; unpack it first."
                        : files is [] ? "the zip file is empty."
                        : $"the zip file holds {names}; choose one of them with --member."
                    )
            );
    }
}
