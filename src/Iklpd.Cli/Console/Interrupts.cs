using System.Runtime.InteropServices;
using Iklpd.CSharp;

namespace Iklpd.Cli;

/// <summary>
/// Ctrl-C, SIGTERM and SIGHUP. The first cancels the work, and a second ends the process. Neither leaves a temporary
/// file.
/// </summary>
internal sealed class Interrupts : IDisposable
{
    /// <summary>Work that has not stopped by then is waiting on a pipe.</summary>
    private const int MillisecondsToStop = 1500;

    /// <summary>
    /// A signal that comes so soon after the first is its echo: timeout sends one to the process and one to its group.
    /// </summary>
    private const int MillisecondsOfEcho = 200;

    private readonly CancellationTokenSource source = new();
    private readonly PosixSignalRegistration[] registrations;
    private readonly Timer deadline;
    private volatile TextWriter errors;
    private volatile bool hasResults;
    private long first;

    public Interrupts(TextWriter errors)
    {
        this.errors = errors;
        deadline = new(_ => Abandon());
        registrations = Array.ConvertAll([PosixSignal.SIGINT, PosixSignal.SIGTERM, PosixSignal.SIGHUP], signal =>
            PosixSignalRegistration.Create(signal, Handle)
        );
    }

    public CancellationToken Token => source.Token;

    public void KeepResults() => hasResults = true;

    public void Hush() => errors = TextWriter.Null;

    public void Dispose()
    {
        Array.ForEach(registrations, registration => registration.Dispose());
        deadline.Dispose();
    }

    private void Handle(PosixSignalContext signal)
    {
        long now = Environment.TickCount64,
            earlier = Interlocked.CompareExchange(ref first, now, 0);
        signal.Cancel = earlier == 0 || now - earlier < MillisecondsOfEcho;
        if (earlier == 0)
        {
            deadline.Change(MillisecondsToStop, Timeout.Infinite);
            source.Cancel();
        }
        else if (!signal.Cancel)
            SafeFile.DeleteDrafts();
    }

    private void Abandon()
    {
        if (hasResults)
            return;
        SafeFile.DeleteDrafts();
        new Terminal(() => Stream.Null, TextWriter.Null, errors, false, Token).Say(Tool.Interrupted);
        Environment.Exit(Tool.BadInput);
    }
}
