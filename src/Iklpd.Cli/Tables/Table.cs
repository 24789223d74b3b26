namespace Iklpd.Cli;

/// <summary>Named columns in a file, to be read more than once. Whatever is uncertain is an error.</summary>
internal abstract class Table(InputFile input) : IDisposable
{
    public const int MostRows = 1_000_000_000;

    public string Name => input.Name;

    protected InputFile Input => input;

    public abstract string[] Header { get; }

    /// <summary>What the place of a row is called.</summary>
    public abstract string Unit { get; }

    /// <summary>The names, where they were found, and any doubt about them, for a message.</summary>
    protected virtual string Names => $"it has {Cell.Listed(Header)}.";

    public static Table Open(string path, ReadOptions options, Terminal terminal)
    {
        var input = new InputFile(path, options.Member, terminal);
        try
        {
            return input.Format switch
            {
                FileFormat.Text => new TextTable(input, null, options),
                FileFormat.Parquet => input.Guard(ParquetTable.Kind, () => new ParquetTable(input, options.Missing)),
                _ => new TextTable(
                    input,
                    input.Guard(Sheet.Kind, () => new Sheet(input, options)),
                    options with
                    {
                        Delimiter = ',',
                        Encoding = "utf-8",
                    }
                ),
            };
        }
        catch
        {
            input.Dispose();
            throw;
        }
    }

    /// <summary>All rows in order, in blocks that are not empty. One reading at a time.</summary>
    public abstract IEnumerable<Rows> Read(Selection selection, int threads);

    /// <summary>After reading: all that was skipped, guessed or changed.</summary>
    public virtual void Report(Terminal terminal) { }

    /// <summary>The one column of this name; letter case counts only where it has to.</summary>
    public int Find(string option, string name)
    {
        string wanted = Cell.Name(name);
        int[] matches = ColumnsWhere(own => own == wanted) is [_, ..] exact
            ? exact
            : ColumnsWhere(own => own.Equals(wanted, StringComparison.OrdinalIgnoreCase));
        return matches switch
        {
            [var only] => only,
            [] => throw new InputException($"{Name}: no column '{name}' ({option}); {Names}"),
            _ => throw input.Fault(
                $"columns {matches[0] + 1} and {matches[1] + 1} are both called '{name}' ({option}); rename one"
            ),
        };
    }

    /// <summary>The names of some columns, for a message.</summary>
    public string Listed(IEnumerable<int> columns) => Cell.Listed([.. columns.Select(c => Header[c])]);

    /// <summary>The complaint about one cell.</summary>
    public InputException Fault(int line, string column, string problem) =>
        new($"{Name}, {Unit} {line}, column '{column}': {problem}.");

    public virtual void Dispose() => input.Dispose();

    protected int[] ColumnsWhere(Func<string, bool> isNamed) =>
        [.. Enumerable.Range(0, Header.Length).Where(c => isNamed(Header[c]))];
}
