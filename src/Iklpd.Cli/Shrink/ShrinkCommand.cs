using System.CommandLine;
using System.Runtime.CompilerServices;
using Iklpd.CSharp;
using static Iklpd.Cli.Arguments;

namespace Iklpd.Cli;

/// <summary><c>iklpd shrink</c>.</summary>
internal sealed class ShrinkCommand(Terminal terminal)
{
    private static readonly PriorClass[] Classes =
    [
        PriorClass.Auto, PriorClass.Normal, PriorClass.Smooth, PriorClass.Unimodal, PriorClass.UnimodalUniform,
        PriorClass.UnimodalHalfUniform, PriorClass.Independent, PriorClass.Npmle,
    ];

    private readonly DataArguments data = new();
    private readonly ExtraArguments extras = new();
    private readonly Answers answers = new();
    private readonly Option<string> family = FamilyName();
    private readonly Option<string> prior = Text("--prior", "NAME", $"{string.Join(", ", Classes.AsEnumerable())}. The unimodal ones are ashr's. Default: auto, which chooses on held-out rows.");
    private readonly Option<string> nullValue = Text("--null", "VALUE|none", "Where the prior has a point mass. Default: 0 for a location, and otherwise none.");
    private readonly Option<string> save = Text("--save", "MODEL.json", "Where to write the model, for iklpd posterior.");
    private readonly Option<string> output = new("--out") { HelpName = "OUT.csv", Description = "The table with its answers. - is standard output.", Required = true };
    private readonly Option<string> threads = Threads(), plot = Plot();

    public Command Command => Arguments.Command(
        "shrink", "Chooses a prior from the rows, and adds each row's shrunken estimate, interval and error rates. Exit code 0: done; 1: bad input; 2: not converged.",
        [data.File], [family, output, prior, nullValue, .. extras.Options, save, plot, .. answers.Options, threads, .. data.Options], Run);

    private int Run(ParseResult parsed)
    {
        string input = parsed.GetRequiredValue(data.File);
        string? destination = parsed.GetValue(output) is "-" ? null : parsed.GetValue(output);
        (Family chosen, ShrinkOptions options, int threadCount) = (parsed.Family(family), Options(parsed), parsed.ThreadCount(threads));
        // All before the fit, so that a wrong path or option does not cost one.
        OutputFile? target = PosteriorTable.Prepare(destination, input), modelFile = OutputFile.Prepare(save.Name, parsed.GetValue(save), input, destination);
        PlotFile? picture = PlotFile.Prepare(parsed.GetValue(plot), chosen, input, destination, parsed.GetValue(save));
        using DataFile file = data.Open(parsed, chosen, terminal, new() { Extras = extras, MayAssumeErrors = false });
        _ = new PosteriorTable(file, answers.Chosen(parsed, file, options.Null is null ? Rates.Signs : Rates.Discoveries, null));

        ShrinkFit fit;
        PosteriorTable table;
        using (var status = new StatusLine(terminal, "reading"))
        {
            (fit, int count, DataRows? sample) = Fit(file, options, threadCount, picture is not null, status);
            Garbage.CollectAfter(count);
            var model = new SavedModel(fit);
            table = new PosteriorTable(file, answers.Chosen(parsed, file, fit.Null is null ? Rates.Signs : Rates.Discoveries, model.Atoms));
            table.Write(model, target, terminal, threadCount, status);
            modelFile?.Write(fit.Save);
            picture?.Draw(model, sample!, terminal);
        }
        foreach (string warning in fit.Warnings)
            terminal.Warn(warning);
        table.Warn(terminal, new(fit));
        TextWriter report = target is null ? terminal.Errors : terminal.Output;
        ShrinkSummary.Print(report, file, fit, options, table);
        if (target is not null)
            report.WriteLine($"{Environment.NewLine}{Terminal.Count(table.RowCount, "row")} written to {destination}{(modelFile is null ? "" : $", and the model to {parsed.GetValue(save)}")}");
        if (fit.Converged)
            return Tool.Done;
        terminal.Say("not converged: the chosen prior's fit was still improving; its answers were written all the same.");
        return Tool.NotConverged;
    }

    private ShrinkOptions Options(ParseResult parsed)
    {
        string name = parsed.GetValue(prior) ?? "auto";
        bool isNone = string.Equals(parsed.GetValue(nullValue), "none", StringComparison.OrdinalIgnoreCase);
        return new()
        {
            Prior = Array.Find(Classes, known => name.Equals(known.ToString(), StringComparison.OrdinalIgnoreCase))
                ?? throw new InputException($"{prior.Name} '{name}' is not one of {string.Join(", ", Classes.AsEnumerable())}."),
            NoNull = isNone,
            Null = isNone ? null : parsed.Number(nullValue, "a number or none", _ => true),
            Seed = answers.Seed(parsed),
        };
    }

    // The rows are garbage once this returns: the answers are worked out block by block.
    [MethodImpl(MethodImplOptions.NoInlining)]
    private (ShrinkFit, int, DataRows?) Fit(DataFile file, ShrinkOptions options, int threadCount, bool withSample, StatusLine status)
    {
        DataRows rows = file.ReadAll(threadCount);
        Dataset dataset = rows.ToDataset(threadCount);
        Garbage.CollectAfter(rows.Count);
        ShrinkFit fit = rows.Explained(() => Shrink.Fit(dataset, options, status, terminal.Token), isFitting: true);
        int[] unweighted = [.. Enumerable.Range(0, rows.Weights?.Length ?? 0).Where(i => double.IsNaN(rows.Weights![i])).Select(i => rows.Lines[i])];
        terminal.WarnOfRows(file.File.Name, unweighted.Length, unweighted, "left out of the fit for a missing weight");
        return (file.Sources.Aggregate(fit, (sofar, entry) => sofar.WithSources(entry.Option, entry.Sources)), rows.Count, withSample ? PlotFile.Sample(rows) : null);
    }
}
