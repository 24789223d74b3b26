using System.CommandLine;
using Iklpd.CSharp;
using static Iklpd.Cli.Arguments;

namespace Iklpd.Cli;

/// <summary>The options that say how the errors differ from those in the table.</summary>
internal sealed class ErrorModelArguments
{
    private readonly Option<string> correlation = Text(
        "--error-correlation",
        "none|FILE",
        "Of the x columns' errors: a square table with their names. Default: estimated."
    );

    private readonly Option<string> inflation = Text(
        "--se-inflation",
        "estimate|NUMBER",
        "The true standard errors are this many times those given. It can be estimated if most rows are null."
    );

    public Option[] Options => [correlation, inflation];

    public ShrinkOptions AddTo(ShrinkOptions options, ParseResult parsed, DataFiles files, Terminal terminal)
    {
        bool Is(Option<string> option, string word) =>
            word.Equals(parsed.GetValue(option), StringComparison.OrdinalIgnoreCase);
        (bool isNone, bool isEstimated) = (Is(correlation, "none"), Is(inflation, "estimate"));
        double[][]? matrix = null;
        if (!isNone && parsed.GetValue(correlation) is { } path)
        {
            string[] names = terminal.Team.Gather(terminal.Team.IsFirst ? files.Own[0].Columns.X : []);
            matrix = Read(path, names, terminal);
        }
        return options with
        {
            IndependentErrors = isNone,
            ErrorCorrelation = matrix,
            EstimateSeInflation = isEstimated,
            SeInflation = isEstimated
                ? null
                : parsed.Number(inflation, "estimate, or a factor from 0.01 to 100", factor =>
                    factor is >= 0.01 and <= 100
                ),
        };
    }

    // The rows follow the order of the file's own named columns, which may be more than those of --x.
    private double[][] Read(string path, string[] names, Terminal terminal)
    {
        using Table file = Table.Open(path, new(_ => names), terminal);
        int[] places = [.. names.Select(name => file.Find(correlation.Name, name))];
        Rows[] blocks = [.. file.Read(new(places, []), threads: 1)];
        int size = blocks.Sum(block => block.Lines.Length),
            labels = file.Header.Length - size;
        if (labels is not (0 or 1) || places.Min() < labels)
            throw new InputException(
                $"{file.Name}: {correlation.Name} needs a square table, but this has {Terminal.Count(size, "row")} "
                    + $"and {Terminal.Count(file.Header.Length, "column")}."
            );
        double[][] columns = [.. places.Select((_, c) => blocks.SelectMany(block => block.Columns[c]).ToArray())];
        return [.. places.Select(row => Array.ConvertAll(columns, column => column[row - labels]))];
    }
}
