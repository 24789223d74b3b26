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
        if (!NativeBuild.IsRunning)
            Rehearsal.StartFor(arguments);
        using var interrupts = new Interrupts();
        // Tool.Run flushes it, and reports any failure.
        var output = new StreamWriter(CSharp.SafeFile.OpenStandardOutput(), bufferSize: 1 << 16);
        return Tool.Run(arguments, new Terminal(Console.OpenStandardInput, output, Console.Error, !Console.IsErrorRedirected, interrupts.Token)
        {
            ShowsOutput = !Console.IsOutputRedirected,
            KeepResults = interrupts.KeepResults,
        });
    }
}
