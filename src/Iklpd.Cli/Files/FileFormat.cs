using System.Text;

namespace Iklpd.Cli;

internal enum FileFormat
{
    Text,
    Gzip,
    Bzip2,
    Xz,
    Zstd,
    Zip,
    OpenXmlWorkbook,
    BinaryWorkbook,
    Parquet,
}

/// <summary>Tells a file's format from its first bytes, whatever its name.</summary>
internal static class FileFormats
{
    /// <summary>Enough for every mark.</summary>
    public const int StartLength = 20;

    /// <summary>Among the formats that are read.</summary>
    public static FileFormat Known(ReadOnlySpan<byte> start) =>
        start switch
        {
            [0x1F, 0x8B, ..] => FileFormat.Gzip,
            [0x42, 0x5A, 0x68, >= 0x31 and <= 0x39, 0x31 or 0x17, ..] => FileFormat.Bzip2,
            [0xFD, 0x37, 0x7A, 0x58, 0x5A, ..] => FileFormat.Xz,
            [0x28, 0xB5, 0x2F, 0xFD, ..] or [>= 0x50 and <= 0x5F, 0x2A, 0x4D, 0x18, ..] => FileFormat.Zstd,
            [0x50, 0x4B, 3, 4, ..] or [0x50, 0x4B, 5, 6, ..] => FileFormat.Zip,
            [0xD0, 0xCF, 0x11, 0xE0, ..] => FileFormat.BinaryWorkbook,
            // PAR1 is also a gene, and so may be the name of a column.
            [0x50, 0x41, 0x52, 0x31, 0x15, ..] => FileFormat.Parquet,
            _ => FileFormat.Text,
        };

    /// <summary>What a statistics program's own file is, and how to export it. Null for any other file.</summary>
    public static string? Foreign(byte[] start)
    {
        bool Has(params string[] marks) => marks.Any(mark => start.StartsWith(Encoding.Latin1.GetBytes(mark)));
        if (Has("X\n\0\0\0", "RDX2\n", "RDX3\n"))
            return "an R file (rds or RData), which is not read; in R, use write.csv(table, \"table.csv\")";
        // Before version 13, Stata began with a number for the format and one for the order of bytes.
        if (Has("<stata_dta>") || start is [>= 105 and <= 115, 1 or 2, 1, 0, ..])
            return "a Stata file (dta), which is not read; in Stata, use: export delimited table.csv";
        if (Has("$FL2", "$FL3"))
            return "an SPSS file (sav), which is not read; in SPSS, save it as CSV";
        if (Has("HEADER RECORD*******", new string('\0', 12) + "\u00C2\u00EA\u0081"))
            return "a SAS file (sas7bdat or xpt), which is not read; in SAS, use PROC EXPORT with DBMS=CSV";
        return null;
    }
}
