using System.Text;

namespace Iklpd.Cli;

/// <summary>Whole rows of a file's text.</summary>
/// <param name="IsLast">The last block is never so short that it would miss part of a footer.</param>
internal sealed record Block(string Text, int FirstLine, bool IsLast);

/// <summary>Decodes a file, and cuts it into blocks. The limits hold while it reads.</summary>
internal sealed class TextSource(InputFile input, Encoding encoding)
{
    /// <summary>In characters.</summary>
    public const int LongestRow = 8_000_000;

    /// <summary>A head stops at so many characters, once it has the few rows that a very wide table needs.</summary>
    private const int LongestHead = 2_000_000,
        LeastHeadLines = 8;

    private const int BlockSize = 1 << 15;

    public InputFile Input => input;

    /// <summary>Counts LF, CRLF and CR, as the splitter and StreamReader do.</summary>
    public static int Breaks(ReadOnlySpan<char> text) =>
        text.Count('\n') + (text.Contains('\r') ? text.Count('\r') - text.Count("\r\n") : 0);

    /// <summary>At least so many lines from this one on, if the file has them.</summary>
    public string Head(int firstLine, int lines)
    {
        var head = new StringBuilder();
        foreach (Block block in Blocks(firstLine, null))
        {
            if (block.FirstLine - firstLine >= (head.Length < LongestHead ? lines : LeastHeadLines))
                break;
            head.Append(block.Text);
        }
        return head.ToString();
    }

    /// <summary>From a line that a head has shown to the end, cut between rows.</summary>
    /// <param name="quotes">Mends the quotes. Without it, every line is a row.</param>
    public IEnumerable<Block> Blocks(int firstLine, Quotes? quotes)
    {
        input.Bytes.Position = 0;
        using var reader = new StreamReader(input.Bytes, encoding, true, 2 * BlockSize, leaveOpen: true);
        for (int skipped = 1; skipped < firstLine; skipped++)
            input.Guard("file", reader.ReadLine);
        // The buffer starts with what was left of the last block's text.
        (char[] buffer, int rest, int line, Block? held) = ([], 0, firstLine, null);
        for (bool isLast = false; !isLast; )
        {
            int wanted = Math.Max(BlockSize, rest);
            if (buffer.Length < rest + wanted)
                Array.Resize(ref buffer, 2 * wanted);
            int more = input.Guard("file", () => reader.ReadBlock(buffer, rest, wanted));
            isLast = more < wanted;
            Span<char> all = buffer.AsSpan(0, rest + more);
            // Blank lines go with the row after them, so that those at the very end can be told.
            Span<char> filled = all.TrimEnd(" \r\n\x1A");
            int lastRow = filled.LastIndexOfAny('\n', '\r') + 1,
                end = isLast ? filled.Length : lastRow;
            if ((isLast ? end : all.Length) - lastRow > LongestRow)
                throw new InputException(
                    $"{input.Name}, line {line + Breaks(all[..lastRow])}: "
                        + Invariant($"a row is longer than the limit of {LongestRow:N0} characters.")
                );
            end = quotes?.Mend(all[..end], isLast) ?? end;
            var block = new Block(new string(all[..end]), line, isLast);
            (rest, line) = (all.Length - end, line + Breaks(block.Text));
            if (line > Table.MostRows)
                throw input.Fault("more than the limit of a billion lines");
            all[end..].CopyTo(all);
            if (isLast)
                yield return held is null ? block : new(held.Text + block.Text, held.FirstLine, true);
            else if (end > 0 && held is not null)
                yield return held;
            held = end > 0 ? block : held;
        }
    }
}
