using System.Text;

namespace Iklpd.Cli;

/// <summary>Whole lines near the start of a file.</summary>
/// <param name="Start">The number of characters before them.</param>
/// <param name="IsAll">Whether the file ends with them.</param>
internal sealed record Head(string Text, long Start, int FirstLine, char Newline, bool IsAll);

/// <summary>Whole rows of a file's text, with their quotes mended.</summary>
/// <param name="IsLast">The last block is never so short that it would miss part of a footer.</param>
internal sealed record Block(string Text, int FirstLine, bool IsLast);

/// <summary>Decodes a file, and cuts it into pieces. The limits hold while it reads.</summary>
internal sealed class TextSource
{
    /// <summary>In characters.</summary>
    public const int LongestRow = 8_000_000;

    /// <summary>A head has the lines that were asked for, or this many characters. Yet a very wide table needs a few rows.</summary>
    private const int LongestHead = 2_000_000, LeastHeadLines = 8;

    private const int BlockSize = 1 << 15;

    /// <summary>Of a long run of comments, this many stay in the head, as the names may be in one.</summary>
    private const int KeptComments = 20;

    private readonly string name;
    private readonly Stream bytes;
    private readonly CancellationToken token;
    private readonly Decoding decoding = new();
    private readonly Encoding encoding;

    public TextSource(string name, Stream bytes, string? encodingName, CancellationToken token)
    {
        (this.name, this.bytes, this.token) = (name, bytes, token);
        encoding = encodingName is null ? decoding.Detect(bytes.BytesAt(0, 256)) : Decoding.Named(encodingName);
    }

    public bool GuessedEncoding => decoding.Guessed;

    /// <summary>The start of the file; then, for as long as it is nearly all comments, what follows them.</summary>
    public IEnumerable<Head> Heads(int lines)
    {
        using TextReader reader = Open();
        string text = Read(reader, BlockSize);
        (long start, int line) = (text.StartsWith('\uFEFF') ? 1 : 0, 1);
        for (text = text[(int)start..]; ;)
        {
            if (text.AsSpan(0, Math.Min(text.Length, 64)).Count('\0') > 1)
                throw new InputException($"{name}: this is not a text file, nor any other format that is read.");
            int Lines() => Math.Max(text.AsSpan().Count('\n'), text.AsSpan().Count('\r'));
            bool isAll = false;
            for (string more; (Lines() < LeastHeadLines || (Lines() < lines && text.Length < LongestHead)) && !(isAll = (more = Read(reader, text.Length + BlockSize)) == ""); text += more)
                RequireShort(text.Length - text.AsSpan().LastIndexOfAny('\n', '\r'), line + Lines());
            isAll = isAll || reader.Peek() < 0;
            char newline = text.AsSpan().Count('\n') * 2 < text.AsSpan().Count('\r') ? '\r' : '\n';
            RequireShort(text.IndexOf(newline) is >= 0 and int length ? length : text.Length, line);
            yield return new(isAll ? text : text[..(text.LastIndexOf(newline) + 1)], start, line, newline, isAll);
            List<int> ends = [0];
            while (text.AsSpan(ends[^1]).TrimStart() is ['#', ..] && text.IndexOf(newline, ends[^1]) is >= 0 and int end)
                ends.Add(end + 1);
            if (ends.Count <= 2 * KeptComments)
                yield break;
            (text, start, line) = (text[ends[^KeptComments]..], start + ends[^KeptComments], After(line, ends.Count - KeptComments));
        }
    }

    /// <summary>From the first row to the end, cut between rows.</summary>
    public IEnumerable<Block> Blocks(Layout layout, Quotes quotes)
    {
        using TextReader reader = Open();
        for (long skipped = 0; skipped < layout.Start; skipped += BlockSize)
            Read(reader, (int)Math.Min(BlockSize, layout.Start - skipped));
        // The buffer starts with what was left of the last block's text.
        (char[] buffer, int rest, int line, Block? held) = ([], 0, layout.FirstLine, null);
        for (bool isLast = false; !isLast;)
        {
            int wanted = Math.Max(BlockSize, rest);
            if (buffer.Length < rest + wanted)
                Array.Resize(ref buffer, 2 * wanted);
            int more = Read(reader, buffer.AsSpan(rest, wanted));
            isLast = more < wanted;
            Span<char> all = buffer.AsSpan(0, rest + more);
            // Blank lines go with the row after them, so that those at the very end can be told.
            int end = isLast ? all.TrimEnd(" \r\n\x1A").Length : all.TrimEnd(" \r\n").LastIndexOf(layout.Newline) + 1;
            RequireShort(isLast ? end - all[..end].LastIndexOf(layout.Newline) : all.Length - end, line + all[..(isLast ? end : all.Length)].Count(layout.Newline));
            end = quotes.Mend(all[..end], isLast);
            var block = new Block(new string(all[..end]), line, isLast);
            (rest, line) = (all.Length - end, After(line, all[..end].Count(layout.Newline)));
            all[end..].CopyTo(all);
            if (isLast)
                yield return held is null ? block : new(held.Text + block.Text, held.FirstLine, true);
            else if (end > 0 && held is not null)
                yield return held;
            held = end > 0 ? block : held;
        }
    }

    private int After(int line, int count) =>
        line + count <= Table.MostRows ? line + count : throw new InputException($"{name}: more than the limit of a billion lines.");

    private void RequireShort(int length, int line)
    {
        if (length > LongestRow)
            throw new InputException(Invariant($"{name}, line {line}: a row, with any blank lines before it, is longer than the limit of {LongestRow:N0} characters."));
    }

    private StreamReader Open()
    {
        bytes.Position = 0;
        return new(bytes, encoding, detectEncodingFromByteOrderMarks: false, bufferSize: 1 << 16, leaveOpen: true);
    }

    private string Read(TextReader text, int count)
    {
        char[] buffer = new char[count];
        return new(buffer, 0, Read(text, buffer));
    }

    private int Read(TextReader text, Span<char> buffer)
    {
        token.ThrowIfCancellationRequested();
        try
        {
            return text.ReadBlock(buffer);
        }
        catch (Exception error) when (error is IOException or DecoderFallbackException)
        {
            throw InputFile.Explain(name, error);
        }
    }
}
