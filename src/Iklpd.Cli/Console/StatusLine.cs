using System.Diagnostics;

namespace Iklpd.Cli;

/// <summary>
/// One line of progress that rewrites itself. It appears only on a terminal, and only after a second.
/// </summary>
internal sealed class StatusLine : IProgress<CSharp.FitProgress>, IDisposable
{
    private readonly TextWriter errors;
    private readonly Stopwatch clock = Stopwatch.StartNew();
    private readonly Timer? timer;
    private readonly Lock gate = new();
    private int shown;
    private bool isOver;

    public StatusLine(Terminal terminal, string text)
    {
        (errors, Text) = (terminal.Errors, text);
        timer = terminal.IsWatched ? new Timer(_ => Draw(), null, terminal.MillisecondsBeforeProgress, 250) : null;
    }

    public string Text { get; set; }

    public void Report(CSharp.FitProgress value) => Text = Invariant($"{100 * value.Share:F0}%  {value.Stage}");

    public void Dispose()
    {
        timer?.Dispose();
        lock (gate)
        {
            isOver = true;
            errors.Write(shown > 0 ? $"\r{new string(' ', shown)}\r" : "");
        }
    }

    private void Draw()
    {
        lock (gate)
        {
            if (isOver)
                return;
            string line = Invariant($"{clock.Elapsed.TotalSeconds:F0} s  {PrintableWriter.Clean(Text)}")
                .PadRight(shown);
            errors.Write($"\r{line}");
            shown = line.Length;
        }
    }
}
