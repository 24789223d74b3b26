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
    private readonly Option<string> output = new("--out") { HelpName = "OUT.csv", Description = "The table with its answers. It may also end in .csv.gz or .parquet; - is standard output.", Required = true };
    private readonly Option<string> threads = Threads(), plot = Plot();

    public Command Command => Arguments.Command(
        "shrink", "Chooses a prior from the rows, and adds each row's shrunken estimate, interval and error rates. Exit code 0: done; 1: bad input; 2: not converged.",
        [data.File], [family, output, prior, nullValue, .. extras.ForShrink, save, plot, .. answers.Options, threads, .. data.Options], Run);

    private int Run(ParseResult parsed)
    {
        string input = parsed.GetRequiredValue(data.File);
        (Family chosen, ShrinkOptions options, int threadCount) = (parsed.Family(family), Options(parsed), parsed.ThreadCount(threads));
        // All before the fit, so that a wrong path or option does not cost one.
        OutputFile target = TableWriter.Prepare(parsed.GetRequiredValue(output), terminal, input);
        OutputFile? modelFile = OutputFile.Prepare(save.Name, parsed.GetValue(save), terminal, [input], target);
        PlotFile? picture = PlotFile.Prepare(parsed.GetValue(plot), chosen, terminal, [input], target, modelFile);
        using DataFile file = data.Open(parsed, chosen, terminal, new() { Extras = extras, MayAssumeErrors = false });
        _ = new PosteriorTable(file, answers.Chosen(parsed, file, options.Null is null ? Rates.Signs : Rates.Discoveries, null));

        ShrinkFit fit;
        PosteriorTable table;
        bool isWhole;
        using (var status = new StatusLine(terminal, "reading"))
        {
            (SavedModel model, int count, PlotSample? sample) = Fit(file, options, threadCount, picture is not null, status);
            Garbage.CollectAfter(count);
            fit = model.Shrunk!;
            table = new PosteriorTable(file, answers.Chosen(parsed, file, model.Rates, model.Atoms));
            isWhole = table.Write(model, target, threadCount, status);
            terminal.KeepResults();
            modelFile?.Write(fit.Save);
            picture?.Draw(model, sample!, terminal);
        }
        foreach (string warning in fit.Warnings)
            terminal.Warn(warning);
        if (file.Columns.IsLog && options.Null == 1)
            terminal.Warn("with --log, --null 1 is a ratio of e; for a ratio of 1, leave it out.");
        if (isWhole)
        {
            table.Warn(terminal, new(fit));
            ShrinkSummary.Print(terminal.Report(target, modelFile), file, fit, options, table);
            ShrinkSummary.PrintOutputs(terminal.Report(target, modelFile), table, target, modelFile);
        }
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
    private (SavedModel, int, PlotSample?) Fit(DataFile file, ShrinkOptions options, int threadCount, bool withSample, StatusLine status)
    {
        DataRows rows = file.ReadAll(threadCount);
        Dataset dataset = rows.ToDataset(threadCount);
        Garbage.CollectAfter(rows.Count);
        ShrinkFit fit = rows.Explained(() => Shrink.Fit(dataset, options, status, terminal.Token), isFitting: true);
        var unweighted = new Tally(rows.Lines.Where((_, i) => rows.Weights?[i] is double.NaN));
        unweighted.Tell(terminal.Warn, file.File, "row", "left out of the fit for a missing weight");
        if (rows.Extras.Labels is { } labels)
            rows.Weighted(rows.ToLikelihood().UnusedRows.Where(row => labels[row] != "")).Tell(terminal.Warn, file.File, "row", "left out of their groups for a missing value");
        var model = new SavedModel(file.Remembered.Aggregate(fit, (sofar, entry) => sofar.WithSources(entry.Option, entry.Sources)));
        return (model.WithGroupsOf(rows, threadCount), rows.Count, withSample ? PlotSample.Of(rows) : null);
    }
}
