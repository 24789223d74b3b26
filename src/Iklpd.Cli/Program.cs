using Iklpd.Cli;

Rehearsal.StartFor(args);
using var interrupts = new Interrupts();
// Tool.Run flushes it, and reports any failure.
var output = new StreamWriter(Iklpd.CSharp.SafeFile.OpenStandardOutput(), bufferSize: 1 << 16);
return Tool.Run(args, new Terminal(Console.OpenStandardInput, output, Console.Error, !Console.IsErrorRedirected, interrupts.Token)
{
    ShowsOutput = !Console.IsOutputRedirected,
    KeepResults = interrupts.KeepResults,
    Hush = interrupts.Hush,
});
