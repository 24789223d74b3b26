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
    /// <summary>Enough to reach the mark of a tar file.</summary>
    public const int StartLength = 512;

    private const string FromR = "in R, write the table with write.csv(table, \"table.csv\")", FromPython = "save it as CSV or Parquet", Unpack = "unpack it first";
    private const string FromStata = "in Stata, use: export delimited table.csv", FromSas = "in SAS, use PROC EXPORT with DBMS=CSV";

    /// <summary>Formats that are not read. Each mark is bytes as Latin-1.</summary>
    private static readonly (int At, string Mark, string Name, string Advice)[] Foreign =
    [
        (0, "X\n\0\0\0", "an R data file (rds)", FromR),
        (0, "RDX2\n", "an R workspace (RData)", FromR),
        (0, "RDX3\n", "an R workspace (RData)", FromR),
        (0, "<stata_dta>", "a Stata file (dta)", FromStata),
        (0, "$FL2", "an SPSS file (sav)", "in SPSS, save it as CSV"),
        (0, "$FL3", "an SPSS file (zsav)", "in SPSS, save it as CSV"),
        (12, "\u00C2\u00EA\u0081\u0060\u00B3\u0014\u0011\u00CF", "a SAS file (sas7bdat)", FromSas),
        (0, "HEADER RECORD*******", "a SAS transport file (xpt)", FromSas),
        (0, "ARROW1\0", "an Arrow or Feather file", FromPython),
        (0, "\u0089HDF\r\n", "an HDF5 file", FromPython),
        (0, "\u0093NUMPY", "a numpy array (npy)", "write it with numpy.savetxt"),
        (0, "\u0080\u0004\u0095", "a Python pickle", FromPython),
        (0, "\u0080\u0005\u0095", "a Python pickle", FromPython),
        (0, "MATLAB 5.0 MAT", "a MATLAB file (mat)", "write it with writetable"),
        (0, "MATLAB 7.3 MAT", "a MATLAB file (mat)", "write it with writetable"),
        (0, "SQLite format 3\0", "an SQLite database", "export a table as CSV"),
        (0, "%PDF-", "a PDF file", "copy its table into a spreadsheet"),
        (0, "7z\u00BC\u00AF", "a 7z archive", Unpack),
        (0, "Rar!\u001A", "a rar archive", Unpack),
        (257, "ustar\0", "a tar archive", Unpack),
        (257, "ustar  \0", "a tar archive", Unpack),
    ];

    /// <summary>A format that is known but not read is an error, which says what to do.</summary>
    public static FileFormat Of(string name, byte[] start)
    {
        string bytes = Encoding.Latin1.GetString(start);
        var foreign = Array.Find(Foreign, format => bytes.AsSpan(Math.Min(format.At, bytes.Length)).StartsWith(format.Mark));
        // Before version 13, Stata began with a number for the format and one for the order of bytes.
        if (start is [>= 105 and <= 115, 1 or 2, 1, 0, ..])
            foreign = Array.Find(Foreign, format => format.Advice == FromStata);
        return foreign.Name is not null ? throw new InputException($"{name}: this is {foreign.Name}, which is not read; {foreign.Advice}.") : Known(start);
    }

    /// <summary>Among the formats that are read.</summary>
    public static FileFormat Known(ReadOnlySpan<byte> start) => start switch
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
}
