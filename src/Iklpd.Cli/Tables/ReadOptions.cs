namespace Iklpd.Cli;

/// <summary>What the user has said about a file. The rest is detected.</summary>
/// <param name="Wanted">
/// The names that a header must have, which tell it from a title. Given a header, as a name may hold a comma.
/// </param>
internal sealed record ReadOptions(Func<string[], string[]> Wanted)
{
    public char? Delimiter { get; init; }

    public char? Decimal { get; init; }

    /// <summary>
    /// The decimal mark that was given for the model's own file. It holds unless this file's numbers show another.
    /// </summary>
    public char? EarlierDecimal { get; init; }

    public string? Encoding { get; init; }

    public string? Sheet { get; init; }

    /// <summary>The file to take from a zip archive.</summary>
    public string? Member { get; init; }

    public int? HeaderLine { get; init; }

    public bool NoHeader { get; init; }

    /// <summary>The model's own file had no header, and this one may have none either.</summary>
    public bool MayLackHeader { get; init; }

    public MissingValues Missing { get; init; } = MissingValues.Usual;

    /// <summary>How many of the wanted names a header has, and how many there are.</summary>
    public (int Found, int Of) Match(string[] header) =>
        Wanted(header) is var names ? (names.Count(header.Has), names.Length) : default;
}
