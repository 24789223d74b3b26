using Iklpd.Cli;

Rehearsal.StartFor(args);
using var interrupt = new CancellationTokenSource();
Console.CancelKeyPress += (_, key) =>
{
    // The first Ctrl-C keeps the best model so far; a second one ends the process.
    key.Cancel = !interrupt.IsCancellationRequested;
    interrupt.Cancel();
};
using var output = new StreamWriter(Console.OpenStandardOutput(), bufferSize: 1 << 16);
return Tool.Run(args, new Terminal(Console.OpenStandardInput, output, Console.Error, !Console.IsErrorRedirected, interrupt.Token));
