namespace Iklpd.CSharp;

/// <summary>Where the tool finds an argument of a likelihood in a file: a column, or one number for all rows.</summary>
internal sealed class Source
{
    internal Source(Iklpd.Source core) => Core = core;

    internal Iklpd.Source Core { get; }

    /// <summary>The column's name, or null for a number.</summary>
    public string? Name => (Core as Iklpd.Source.Column)?.name;

    /// <summary>The number, or null for a column.</summary>
    public double? Value => (Core as Iklpd.Source.Number)?.value;

    /// <summary>A column.</summary>
    public static Source Column(string name) => new(Iklpd.Source.NewColumn(Given(name)));

    /// <summary>One value for all rows.</summary>
    public static Source Number(double value) => new(Iklpd.Source.NewNumber(value));

    /// <inheritdoc/>
    public override string ToString() => Name ?? FormattableString.Invariant($"{Value}");
}
