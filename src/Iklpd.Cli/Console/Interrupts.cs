using System.Diagnostics;
using System.Runtime.InteropServices;

namespace Iklpd.Cli;

/// <summary>Ctrl-C, SIGTERM and SIGHUP. The first cancels the work, and a second ends the process.</summary>
internal static class Interrupts
{
    /// <summary>Work that has not stopped by then is waiting on a pipe.</summary>
    private const int MillisecondsToStop = 1500;

    /// <summary>A signal so soon after the first is its echo: timeout signals a process, then its group.</summary>
    private const int MillisecondsOfEcho = 200;

    /// <summary>Runs a command with a terminal that the signals cancel.</summary>
    public static int Run(Terminal terminal, Func<Terminal, int> command)
    {
        (CancellationTokenSource source, Stopwatch sinceFirst, bool hasResults, bool isHushed) = (
            new(),
            new(),
            false,
            false
        );
        void Handle(PosixSignalContext signal)
        {
            signal.Cancel = sinceFirst.ElapsedMilliseconds < MillisecondsOfEcho;
            sinceFirst.Start();
            source.Cancel();
        }
        void Abandon(Task _)
        {
            if (hasResults)
                return;
            if (!isHushed)
                terminal.Say(Tool.Interrupted);
            Environment.Exit(Tool.BadInput);
        }
        source.Token.Register(() => Task.Delay(MillisecondsToStop).ContinueWith(Abandon));
        using PosixSignalRegistration interrupt = PosixSignalRegistration.Create(PosixSignal.SIGINT, Handle),
            termination = PosixSignalRegistration.Create(PosixSignal.SIGTERM, Handle),
            hangUp = PosixSignalRegistration.Create(PosixSignal.SIGHUP, Handle);
        return command(
            terminal with
            {
                Token = source.Token,
                KeepResults = () => hasResults = true,
                Hush = () => isHushed = true,
            }
        );
    }
}
