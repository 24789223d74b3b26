using Microsoft.Win32.SafeHandles;

namespace Iklpd.Cli;

internal static class Program
{
    public static int Main(string[] arguments)
    {
        TextWriter errors = OperatingSystem.IsWindows()
            ? Console.Error
            : TextWriter.Synchronized(new StreamWriter(Open(2, Console.OpenStandardError)) { AutoFlush = true });

        // Tool.Run flushes it, and reports any failure.
        var output = new StreamWriter(Open(1, Console.OpenStandardOutput), bufferSize: 1 << 16);
        return Interrupts.Run(
            new(Console.OpenStandardInput, output, errors, !Console.IsErrorRedirected, default)
            {
                ShowsOutput = !Console.IsOutputRedirected,
            },
            terminal => Tool.Run(arguments, terminal)
        );
    }

    // On Unix, the console's stream hides that a pipe's reader has gone, and sends control characters to what mpirun
    // makes look like a terminal. But only the console's stream writes to a file at the offset that a shell shares.
    private static Stream Open(int descriptor, Func<Stream> console) =>
        !OperatingSystem.IsWindows()
        && new FileStream(new SafeFileHandle(descriptor, ownsHandle: false), FileAccess.Write, 0)
            is { CanSeek: false } pipe
            ? pipe
            : console();
}
