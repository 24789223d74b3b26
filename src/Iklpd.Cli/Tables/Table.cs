namespace Iklpd.Cli;

/// <summary>Named columns in a file, which can be read more than once. Whatever it cannot read for certain is an error.</summary>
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
            return input.Format == FileFormat.Parquet
                ? new ParquetTable(input, options.Missing, terminal.Token)
                : new TextTable(input, Sheet.Choose(input, options, terminal.Token), options with { Delimiter = ',', Encoding = "utf-8" }, terminal.Token);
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
    public virtual void Report(Terminal terminal)
    {
    }

    /// <summary>The one column of this name; letter case counts only where it has to.</summary>
    public int Find(string option, string name)
    {
        foreach (StringComparison comparison in (StringComparison[])[StringComparison.Ordinal, StringComparison.OrdinalIgnoreCase])
        {
            string wanted = Cell.Name(name);
            int[] matches = [.. Enumerable.Range(0, Header.Length).Where(c => Header[c].Equals(wanted, comparison))];
            if (matches.Length == 1)
                return matches[0];
            if (matches.Length > 1)
                throw new InputException($"{Name}: columns {matches[0] + 1} and {matches[1] + 1} are both called '{name}' ({option}); rename one.");
        }
        throw new InputException($"{Name}: no column '{name}' ({option}); {HeaderOrigin.Place} has {Cell.Listed(Header)}.{HeaderOrigin.Hint}");
    }

    /// <summary>The complaint about one cell.</summary>
    public InputException Fault(int line, string column, string problem) => new($"{Name}, {Unit} {line}, column '{column}': {problem}.");

    public virtual void Dispose() => input.Dispose();
}
