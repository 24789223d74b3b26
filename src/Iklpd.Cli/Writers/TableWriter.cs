namespace Iklpd.Cli;

/// <summary>Writes a table's rows in order, each with its answers.</summary>
internal abstract class TableWriter
{
    private static readonly string[] Unwritten = [".xlsx", ".xls", ".ods", ".rds", ".dta", ".sav", ".feather"];

    /// <summary>Whether it needs the text of the rows' cells.</summary>
    public virtual bool NeedsCells => true;

    /// <summary>Checks the name of the output, which is "-" for standard output.</summary>
    public static OutputFile Prepare(string name, Terminal terminal, params string[] inputs) =>
        OutputFile.Prepare("--out", name, terminal, inputs) is { } file && !Unwritten.Contains(file.Extension)
            ? file
            : throw new InputException(
                $"--out {name}: the output is CSV or Parquet; give it a name that ends in .csv, .csv.gz or .parquet."
            );

    /// <summary>In the format that the target's name asks for.</summary>
    /// <param name="added">The names of the answers.</param>
    public static void Write(OutputFile target, DataFile data, string[] added, int threads, Action<TableWriter> fill)
    {
        if (target.Extension is not (".parquet" or ".pq"))
            target.WriteText(WriteCsv);
        else if (NativeBuild.IsRunning)
            throw NativeBuild.Lacks(target.Name);
        else
            target.Write(WriteParquet);

        void WriteParquet(Stream stream)
        {
            ParquetTableWriter writer = data.File is ParquetTable table
                ? new CopiedColumns(table, added, stream)
                : new InferredColumns(data, added, threads);
            writer.Write(stream, fill).GetAwaiter().GetResult();
        }

        void WriteCsv(TextWriter text)
        {
            var writer = new CsvWriter(text, [.. data.File.Header, .. added]);
            fill(writer);
            writer.Begin();
        }
    }

    /// <summary>
    /// Does what it can on any thread, and returns the rest, which must be done in the order of the blocks.
    /// </summary>
    /// <param name="answers">Row after row, with NaN for none.</param>
    public abstract Action Format(CellTexts? cells, double[] answers);
}
