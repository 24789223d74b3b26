using System.Text;

namespace Iklpd.Cli;

/// <summary>Finds a file's encoding. In UTF-8, bytes that are not valid are read as Windows-1252, and noted.</summary>
internal sealed class Decoding : DecoderFallback
{
    /// <summary>Whether any byte was read as Windows-1252 without being told so.</summary>
    public bool Guessed { get; private set; }

    public override int MaxCharCount => 4;

    public static Encoding Named(string name)
    {
        if (NativeBuild.IsRunning)
            throw NativeBuild.Lacks("--encoding");
        Encoding.RegisterProvider(CodePagesEncodingProvider.Instance);
        try
        {
            string bare = name.StartsWith("cp", StringComparison.OrdinalIgnoreCase) ? name[2..] : name;
            return int.TryParse(bare, out int page)
                ? Encoding.GetEncoding(page, EncoderFallback.ExceptionFallback, ExceptionFallback)
                : Encoding.GetEncoding(name, EncoderFallback.ExceptionFallback, ExceptionFallback);
        }
        catch (Exception error) when (error is ArgumentException or NotSupportedException)
        {
            throw new InputException($"--encoding '{name}' is unknown; try utf-8, utf-16, cp1250 or the like.");
        }
    }

    /// <summary>For text without a byte-order mark, which its reader would follow instead.</summary>
    public Encoding Detect(Stream text) =>
        text.BytesAt(0, 4) switch
        {
            [> 0, 0, > 0, 0] => Encoding.Unicode,
            [0, > 0, 0, > 0] => Encoding.BigEndianUnicode,
            _ => Encoding.GetEncoding("utf-8", EncoderFallback.ExceptionFallback, this),
        };

    public override DecoderFallbackBuffer CreateFallbackBuffer() => new Windows1252(this);

    private sealed class Windows1252(Decoding owner) : DecoderFallbackBuffer
    {
        /// <summary>Bytes 0x80 to 0x9F. The native builds have no room for the runtime's code pages.</summary>
        private const string Extra = "€\u0081‚ƒ„…†‡ˆ‰Š‹Œ\u008DŽ\u008F\u0090‘’“”•–—˜™š›œ\u009DžŸ";

        private string text = "";
        private int next;

        public override int Remaining => text.Length - next;

        public override bool Fallback(byte[] bytesUnknown, int index)
        {
            text = new([.. bytesUnknown.Select(code => code is >= 0x80 and < 0xA0 ? Extra[code - 0x80] : (char)code)]);
            next = 0;
            return owner.Guessed = true;
        }

        public override char GetNextChar() => next < text.Length ? text[next++] : '\0';

        public override bool MovePrevious() => next > 0 && --next >= 0;
    }
}
