using System.Text;

namespace Iklpd.Cli;

/// <summary>
/// Keeps a file's control characters, which could command a terminal, from reaching one. Each becomes a space.
/// </summary>
internal sealed class PrintableWriter(TextWriter inner) : TextWriter
{
    public override Encoding Encoding => inner.Encoding;

    /// <summary>As one line.</summary>
    public static string Clean(string text) => string.Concat(text.Select(Shown));

    public override void Write(char value) => inner.Write(value == '\n' ? value : Shown(value));

    /// <summary>Text of the library, whose own line breaks stay.</summary>
    public void WriteLines(string text) => Array.ForEach(text.Split('\n'), WriteLine);

    public override void WriteLine() => inner.WriteLine();

    public override void WriteLine(string? value) => inner.WriteLine(Clean(value ?? ""));

    // Those that turn the direction of text can make a line seem to say something else.
    private static char Shown(char c) =>
        char.IsControl(c) || c is (>= '\u202A' and <= '\u202E') or (>= '\u2066' and <= '\u2069') ? ' ' : c;
}
