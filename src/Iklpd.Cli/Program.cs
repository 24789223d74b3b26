using SafeFile = Iklpd.CSharp.SafeFile;

namespace Iklpd.Cli;

internal static class Program
{
    public static int Main(string[] arguments)
    {
        if (!NativeBuild.IsRunning)
            NativeBuild.HandOver(arguments);
        return Run(arguments);
    }

    private static int Run(string[] arguments)
    {
        // mpirun makes standard output look like a terminal, to which the console's own writer would send control
        // characters.
        TextWriter errors = ClusterRun.IsAsked(arguments)
            ? TextWriter.Synchronized(new StreamWriter(SafeFile.OpenStandardError()) { AutoFlush = true })
            : Console.Error;
        using var interrupts = new Interrupts(errors);
        // Tool.Run flushes it, and reports any failure.
        var output = new StreamWriter(SafeFile.OpenStandardOutput(), bufferSize: 1 << 16);
        return Tool.Run(
            arguments,
            new Terminal(Console.OpenStandardInput, output, errors, !Console.IsErrorRedirected, interrupts.Token)
            {
                ShowsOutput = !Console.IsOutputRedirected,
                KeepResults = interrupts.KeepResults,
                Hush = interrupts.Hush,
            }
        );
    }
}
