using System.CommandLine;
using Iklpd.CSharp;
using static Iklpd.Cli.Arguments;

namespace Iklpd.Cli;

/// <summary><c>iklpd posterior</c>.</summary>
internal sealed class PosteriorCommand(Terminal terminal)
{
    private readonly Argument<string> modelPath = new("MODEL.json") { Description = "From iklpd fit or iklpd shrink --save. It remembers its columns; the options below override them." };
    private readonly DataArguments data = new();
    private readonly ExtraArguments extras = new();
    private readonly Answers answers = new();
    private readonly Option<bool> smooth = new("--smooth") { Description = "Smooths the prior on this file's rows, unless the model has a smoothed one." };
    private readonly Option<string> output = Text("--out", "OUT.csv", "It may also end in .csv.gz or .parquet. Default: standard output.");
    private readonly Option<string> threads = Threads(), plot = Plot();

    public Command Command => Arguments.Command(
        "posterior", "Copies a table, adding each row's posterior mean, sd, interval and local false sign rate. Exit code 0: done; 1: bad input.",
        [modelPath, data.File], [output, .. answers.Options, smooth, threads, plot, .. data.Options, .. extras.ForPosterior], Run);

    private int Run(ParseResult parsed)
    {
        string path = parsed.GetRequiredValue(modelPath), input = parsed.GetRequiredValue(data.File);
        (SavedModel model, Family family) = SavedModel.Load(path, terminal);
        OutputFile target = TableWriter.Prepare(parsed.GetValue(output) ?? "-", terminal, input, path);
        PlotFile? picture = PlotFile.Prepare(parsed.GetValue(plot), family, terminal, [input, path], target);
        bool mustSmooth = parsed.GetValue(smooth) && model.Npmle?.Smoothed is null;
        if (mustSmooth && model.Npmle is null)
            throw new InputException("--smooth does not apply to a model from iklpd shrink.");
        int threadCount = parsed.ThreadCount(threads);
        using DataFile file = data.Open(parsed, family, terminal, new() { Model = model, Extras = extras, NeedsWeights = mustSmooth || picture is not null });
        model.RequireSuited(path, file);
        if (mustSmooth)
            file.Columns.RequireSmoothable();

        PosteriorTable table;
        bool isWhole;
        using (var status = new StatusLine(terminal, "reading"))
        {
            DataRows? all = mustSmooth || picture is not null || file.Columns.Extras.Group is not null ? file.ReadAll(threadCount) : null;
            if (mustSmooth && model.Npmle is { } bare)
                model = new(bare.WithSmoothed(all!.Explained(() => EmpiricalBayes.Smooth(bare.Prior, all.ToGroups(threadCount), null, terminal.Token))));
            model = model.WithGroupsOf(all, threadCount);
            var chosen = answers.Chosen(parsed, file, model.Rates, model.Atoms);
            table = new PosteriorTable(file, chosen);
            PlotSample? sample = picture is null ? null : PlotSample.Of(all!);
            TailRate.Settle(chosen.TailRates, table.LocalRates(model, threadCount), Team.Alone, threadCount, status);
            isWhole = table.Write(model, target, 0, threadCount, status);
            terminal.KeepResults();
            picture?.Draw(model, sample!, terminal);
        }
        if (!isWhole)
            return Tool.Done;
        table.Warn(terminal, model);
        foreach (string warning in model.Shrunk?.Warnings ?? [])
            terminal.Warn($"{path}: {warning}");
        if (model.Npmle is { Smoothed: null } && family.Kind is not (Kind.Matrix or Kind.Interval))
            terminal.Warn($"under a bare NPMLE, intervals{(family.Kind == Kind.Location ? " and lfsr" : "")} are not calibrated{(file.Columns.Extras.IsRegression ? "" : "; iklpd shrink gives calibrated ones")}.");
        if (Summary.FarAtoms(model.Npmle) is { } far)
            terminal.Warn($"{path}: {far}");
        if (!model.Converged)
            terminal.Warn($"{path}: this model did not converge.");
        string prior = model.Shrunk is { } fit ? $"saved prior ({fit.Name})" : model.Npmle!.Smoothed is null ? "NPMLE" : "smoothed prior";
        if (!target.IsStandard)
            terminal.Report().WriteLine($"{Terminal.Count(table.RowCount, "row")} written to {target.Name}, under the {prior}");
        return Tool.Done;
    }
}
