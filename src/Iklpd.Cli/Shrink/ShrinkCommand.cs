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
    private readonly Option<string> output = new("--out") { HelpName = "OUT.csv", Description = "The table with its answers. It may also end in .csv.gz or .parquet; - is standard output. For several files: a folder, or a pattern such as out/{name}.csv.gz.", Required = true };
    private readonly Option<string> threads = Threads(), plot = Plot();
    private readonly Option<bool> mpi = ClusterRun.Option();

    public Command Command => Arguments.Command(
        "shrink", "Chooses a prior from the rows, and adds each row's shrunken estimate, interval and error rates. Exit code 0: done; 1: bad input; 2: not converged.",
        [data.Files], [family, output, prior, nullValue, .. extras.ForShrink, save, plot, .. answers.Options, threads, mpi, .. data.Options], Run);

    private int Run(ParseResult parsed)
    {
        (string[] inputs, Team team) = (Paths.OfInputs(parsed.GetRequiredValue(data.Files), terminal.Team), terminal.Team);
        (Family chosen, ShrinkOptions options, int threadCount) = (parsed.Family(family), Options(parsed), parsed.ThreadCount(threads, team));
        ClusterRun.RequireCovered(parsed, mpi, team, chosen, [plot, extras.Group]);
        using Drafts? drafts = Drafts.For(inputs, team);
        Terminal writing = terminal with { Drafts = drafts };
        // All before the fit, so that a wrong path or option does not cost one.
        var targets = TableTargets.Prepare(parsed.GetRequiredValue(output), inputs, writing);
        string[] taken = [.. inputs, .. targets.Others];
        OutputFile? modelFile = team.IsFirst ? OutputFile.Prepare(save.Name, parsed.GetValue(save), writing, taken, targets.Own) : null;
        PlotFile? picture = PlotFile.Prepare(parsed.GetValue(plot), chosen, writing, taken, [.. targets.Own, modelFile]);
        using DataFiles files = data.Open(parsed, inputs, chosen, terminal, new() { Extras = extras, MayAssumeErrors = false });
        _ = new ShrinkTables(files, file => answers.Chosen(parsed, file, options.Null is null ? Rates.Signs : Rates.Discoveries, null));

        ShrinkFit fit;
        ShrinkTables tables;
        bool isWhole;
        using (var status = new StatusLine(terminal, "reading"))
        {
            (SavedModel model, int count, PlotSample? sample) = Fit(files, data.HasWeights(parsed), options, threadCount, picture is not null, status);
            Garbage.CollectAfter(count);
            (fit, long earlier) = (model.Shrunk!, team.Before(count));
            tables = new(files, file => answers.Chosen(parsed, file, model.Rates, model.Atoms, earlier));
            isWhole = tables.Write(model, targets.Own, threadCount, status);
            terminal.KeepResults();
            modelFile?.Write(fit.Save);
            picture?.Draw(model, sample!, terminal);
            drafts?.Publish();
        }
        foreach (string warning in fit.Warnings)
            terminal.Warn(warning);
        if (files.Own is [{ Columns.IsLog: true }, ..] && options.Null == 1)
            terminal.Warn("with --log, --null 1 is a ratio of e; for a ratio of 1, leave it out.");
        if (isWhole)
        {
            tables.Warn(terminal, new(fit));
            TextWriter report = terminal.Report([.. targets.Own, modelFile]);
            if (team.IsFirst)
            {
                ShrinkSummary.Print(report, files.Own[0], fit, options, tables);
                ShrinkSummary.PrintOutputs(report, tables, targets, modelFile);
            }
            team.PrintCosts(report);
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
    private (SavedModel, int, PlotSample?) Fit(DataFiles files, bool isWeighted, ShrinkOptions options, int threadCount, bool withSample, StatusLine status)
    {
        DataRows? rows = files.ReadAll(threadCount);
        Likelihood likelihood = files.ToLikelihood(rows, isWeighted, threadCount);
        Dataset dataset = rows?.ToDataset(likelihood) ?? likelihood;
        Garbage.CollectAfter(rows?.Count ?? 0);
        ShrinkFit fit = files.Explained(rows, () => Shrink.Fit(dataset, options, status, terminal.Token), isFitting: true);
        files.Tell(terminal, own =>
        {
            rows?.Places.Count(rows.Lines.Where((_, i) => rows.Weights?[i] is double.NaN)).Tell(own.Warn, "row", "left out of the fit for a missing weight");
            if (rows?.Extras.Labels is { } labels)
                rows.Weighted(rows.ToLikelihood().UnusedRows.Where(row => labels[row] != "")).Tell(own.Warn, "row", "left out of their groups for a missing value");
        });
        var model = new SavedModel(files.Remembered.Aggregate(fit, (sofar, entry) => sofar.WithSources(entry.Option, entry.Sources)));
        return (model.WithGroupsOf(rows, threadCount), rows?.Count ?? 0, withSample ? PlotSample.Of(rows!) : null);
    }
}
