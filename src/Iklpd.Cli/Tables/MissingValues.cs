namespace Iklpd.Cli;

/// <summary>The ways in which a table says that a value is missing.</summary>
/// <param name="added">Those of --na. One that is a number, such as -999, matches in any spelling.</param>
internal sealed class MissingValues(string[] added)
{
    private static readonly HashSet<string> Always = new(
        ["", "NA", "N/A", "#N/A", "#NA", "NULL"],
        StringComparer.OrdinalIgnoreCase
    );

    /// <summary>In a column of words, these may well be categories: a dose of None, or the strand -.</summary>
    private static readonly HashSet<string> AmongNumbers = new(
        @". .. - -- – — None <NA> \N missing n.a. #NULL! #DIV/0! #VALUE! #NUM! #REF! #NAME?".Split(' '),
        StringComparer.OrdinalIgnoreCase
    );

    private readonly double[] codes =
    [
        .. added
            .Select(text => NumberFormat.Plain.TryParse(text, out double code) ? code : double.NaN)
            .Where(code => !double.IsNaN(code)),
    ];

    public static MissingValues Usual { get; } = new([]);

    public string[] Added => added;

    /// <summary>In a column of numbers. Stata and SAS have .a to .z and ._ as well.</summary>
    public bool Includes(ReadOnlySpan<char> text) =>
        IsCategory(text)
        || AmongNumbers.GetAlternateLookup<ReadOnlySpan<char>>().Contains(text)
        || (text is ['.', var letter] && (char.IsAsciiLetter(letter) || letter == '_'));

    /// <summary>NaN if the number is a code for a missing value, and otherwise itself.</summary>
    public double Decode(double value) => codes.Length > 0 && codes.Contains(value) ? double.NaN : value;

    /// <summary>The text without spaces around it, or "" if it is missing.</summary>
    public string Category(ReadOnlySpan<char> text) => IsCategory(text.Trim()) ? "" : text.Trim().ToString();

    private bool IsCategory(ReadOnlySpan<char> text) =>
        Always.GetAlternateLookup<ReadOnlySpan<char>>().Contains(text)
        || (added.Length > 0 && added.Contains(text.ToString(), StringComparer.OrdinalIgnoreCase));
}
