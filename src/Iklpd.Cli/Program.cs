using Iklpd.Cli;

using var interrupt = new CancellationTokenSource();
Console.CancelKeyPress += (_, key) =>
{
    // The first Ctrl-C keeps the best model so far; a second one ends the process.
    key.Cancel = !interrupt.IsCancellationRequested;
    interrupt.Cancel();
};
return Tool.Run(args, Console.Out, Console.Error, interrupt.Token);
