namespace Iklpd.Cli;

/// <summary>Named columns in a file, to be read more than once. Whatever is uncertain is an error.</summary>
internal abstract class Table(InputFile input) : IDisposable
{
    public const int MostRows = 1_000_000_000;

    public string Name => input.Name;

    public abstract string[] Header { get; }

    /// <summary>What the place of a row is called.</summary>
    public abstract string Unit { get; }

    /// <summary>Where the names were found, and any doubt about them, for a message.</summary>
    protected abstract (string Place, string Hint) HeaderOrigin { get; }

    public static Table Open(string path, ReadOptions options, Terminal terminal)
    {
        var input = new InputFile(path, options.Member, terminal);
        try
        {
            if (NativeBuild.IsRunning || input.Format == FileFormat.Text)
                return new TextTable(input, null, options, terminal.Token);
            if (input.Format == FileFormat.Parquet)
                return new ParquetTable(input, options.Missing, terminal.Token);
            Sheet sheet = input.Decode(Sheet.Kind, () => new Sheet(input, options));
            return new TextTable(input, sheet, options with { Delimiter = ',', Encoding = "utf-8" }, terminal.Token);
        }
        catch (Exception error)
        {
            input.Dispose();
            throw InputFile.Explain(input.Name, error);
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
        return matches is [var only]
            ? only
            : throw new InputException(
                $"{Name}: "
                    + (
                        matches is []
                            ? $"no column '{name}' ({option}); {HeaderOrigin.Place} has "
                                + $"{Cell.Listed(Header)}.{HeaderOrigin.Hint}"
                            : $"columns {matches[0] + 1} and {matches[1] + 1} are both called '{name}' "
                                + $"({option}); rename one."
                    )
            );
    }

    /// <summary>The names of some columns, for a message.</summary>
    public string Listed(IEnumerable<int> columns) => Cell.Listed([.. columns.Select(c => Header[c])]);

    /// <summary>The complaint about one cell.</summary>
    public InputException Fault(int line, string column, string problem) =>
        new($"{Name}, {Unit} {line}, column '{column}': {problem}.");

    public void Dispose() => input.Dispose();

    protected int[] ColumnsWhere(Func<string, bool> isNamed) =>
        [.. Enumerable.Range(0, Header.Length).Where(c => isNamed(Header[c]))];
}
