using System.Text;

namespace Iklpd.Cli;

/// <summary>Finds a file's encoding. In UTF-8, bytes that are not valid are read as Windows-1252, and noted.</summary>
internal sealed class Decoding : DecoderFallback
{
    /// <summary>Whether any byte was read as Windows-1252 without being told so.</summary>
    public bool Guessed { get; private set; }

    public override int MaxCharCount => 4;

    /// <summary>For text without a byte-order mark, which its reader would follow instead.</summary>
    public Encoding Of(Stream text, string? name)
    {
        Encoding.RegisterProvider(CodePagesEncodingProvider.Instance);
        try
        {
            return (name, text.BytesAt(0, 4)) switch
            {
                (null, [> 0, 0, > 0, 0]) => Encoding.Unicode,
                (null, [0, > 0, 0, > 0]) => Encoding.BigEndianUnicode,
                (null, _) => Encoding.GetEncoding(Encoding.UTF8.CodePage, EncoderFallback.ExceptionFallback, this),
                _ when int.TryParse(name.TrimStart("cpCP".ToCharArray()), out int page) => Encoding.GetEncoding(
                    page,
                    EncoderFallback.ExceptionFallback,
                    ExceptionFallback
                ),
                _ => Encoding.GetEncoding(name, EncoderFallback.ExceptionFallback, ExceptionFallback),
            };
        }
        catch (Exception error) when (error is ArgumentException or NotSupportedException)
        {
            throw new InputException($"--encoding '{name}' is unknown; try utf-8, utf-16, cp1250 or the like.");
        }
    }

    public override DecoderFallbackBuffer CreateFallbackBuffer() => new Windows1252(this);

    private sealed class Windows1252(Decoding owner) : DecoderFallbackBuffer
    {
        private string text = "";
        private int next;

        public override int Remaining => text.Length - next;

        public override bool Fallback(byte[] bytesUnknown, int index)
        {
            (text, next) = (Encoding.GetEncoding(1252).GetString(bytesUnknown), 0);
            return owner.Guessed = true;
        }

        public override char GetNextChar() => next < text.Length ? text[next++] : '\0';

        public override bool MovePrevious() => next > 0 && --next >= 0;
    }
}
