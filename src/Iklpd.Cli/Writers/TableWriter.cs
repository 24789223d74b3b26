namespace Iklpd.Cli;

/// <summary>Does what it can on any thread, and returns the rest, to be done in the order of the blocks.</summary>
/// <param name="answers">Row after row, with NaN for none.</param>
internal delegate Action BlockWriter(Cells cells, double[] answers);

/// <summary>Writes a table's rows in order, each with its answers.</summary>
internal static class TableWriter
{
    /// <summary>Checks the name of the output, which is "-" for standard output.</summary>
    public static OutputFile? Prepare(string name, Outputs outputs, bool isOwn = true, bool makesFolder = false)
    {
        OutputFile? file = outputs.Prepare("--out", name, isOwn, makesFolder);
        return file is { Extension: ".xlsx" or ".xls" or ".ods" or ".rds" or ".dta" or ".sav" or ".feather" }
            ? throw file.Fault("the output is CSV or Parquet; give it a name that ends in .csv, .csv.gz or .parquet")
            : file;
    }

    /// <summary>In the format that the target's name asks for.</summary>
    /// <param name="added">The names of the answers.</param>
    public static void Write(OutputFile target, DataFile data, string[] added, int threads, Action<BlockWriter> fill)
    {
        if (target.Extension is ".parquet" or ".pq")
            target.Write(stream =>
            {
                // The library asks for its position, which a pipe does not have.
                using ScratchFile? whole = stream.CanSeek ? null : new(Path.GetTempPath());
                ParquetWriter.Write(whole ?? stream, data, added, threads, fill);
                whole?.MoveTo(stream);
            });
        else
            target.WriteText(text => CsvWriter.Write(text, data.File.Header, added, fill));
    }
}
