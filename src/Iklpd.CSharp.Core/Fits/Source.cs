namespace Iklpd.CSharp;

/// <summary>Where the tool finds an argument of a likelihood in a file: a column, or one number for all rows.</summary>
/// <param name="Entry">The column's name, or the number.</param>
internal sealed record Source(object Entry)
{
    /// <summary>The column's name, or null for a number.</summary>
    public string? Name => Entry as string;

    /// <summary>The number, or null for a column.</summary>
    public double? Value => Entry as double?;

    /// <summary>The columns of these names, less any that is null.</summary>
    public static Source[] Columns(params string?[] names) =>
        [.. names.OfType<string>().Select(name => new Source(name))];

    /// <inheritdoc/>
    public override string ToString() => FormattableString.Invariant($"{Entry}");
}
