using System.CommandLine;
using Iklpd.CSharp;
using static Iklpd.Cli.Arguments;

namespace Iklpd.Cli;

/// <summary><c>iklpd posterior</c>.</summary>
internal sealed class PosteriorCommand(Terminal terminal)
{
    private readonly Argument<string> modelPath = new("MODEL.json") { Description = "From iklpd fit. It remembers its columns; the options below override them." };
    private readonly DataArguments data = new();
    private readonly Answers answers = new();
    private readonly Option<bool> smooth = new("--smooth") { Description = "Smooths the prior on this file's rows, unless the model has a smoothed one." };
    private readonly Option<string> output = Text("--out", "OUT.csv", "Default: standard output.");
    private readonly Option<string> threads = Threads(), plot = Plot();

    public Command Command => Arguments.Command(
        "posterior", "Copies a table, adding each row's posterior mean, sd, interval and local false sign rate. Exit code 0: done; 1: bad input.",
        [modelPath, data.File], [output, .. answers.Options, smooth, threads, plot, .. data.Options], Run);

    private int Run(ParseResult parsed)
    {
        string path = parsed.GetRequiredValue(modelPath), input = parsed.GetRequiredValue(data.File);
        string? destination = parsed.GetValue(output) is "-" ? null : parsed.GetValue(output);
        (Model model, Family family) = ModelInput.Load(path);
        if (Path.GetExtension(destination)?.ToLowerInvariant() is ".xlsx" or ".xls" or ".gz")
            throw new InputException($"--out {destination}: the output is plain CSV; give it a name that ends in .csv.");
        OutputFile? target = OutputFile.Prepare(output.Name, destination, input, path);
        PlotFile? picture = PlotFile.Prepare(parsed.GetValue(plot), family, input, path, destination);
        bool mustSmooth = parsed.GetValue(smooth) && model.Smoothed is null;
        if (mustSmooth && family.Kind == Kind.Matrix)
            throw new InputException("--smooth does not apply to a matrix.");
        int threadCount = parsed.ThreadCount(threads);
        using DataFile file = data.Open(parsed, family, model, mustSmooth || picture is not null, terminal);
        ModelInput.RequireSuited(path, model, file);

        PosteriorTable table;
        using (var status = new StatusLine(terminal, "reading"))
        {
            DataRows? all = mustSmooth || picture is not null ? file.ReadAll(threadCount) : null;
            if (mustSmooth)
                model = model.WithSmoothed(all!.Explained(() => EmpiricalBayes.Smooth(model.Prior, all.ToLikelihood().WithThreads(threadCount), null, terminal.Token)));
            table = new PosteriorTable(file, model.Prior, answers.Chosen(parsed, file, model.Prior));
            table.RequireFreshNames();
            if (target is null)
                table.Write(terminal.Output, threadCount, status);
            else
                target.WriteText(writer => table.Write(writer, threadCount, status));
            picture?.Draw(model, PlotFile.Sample(all!), terminal);
        }
        table.Warn(terminal);
        if (!model.Fit.Converged)
            terminal.Warn($"{path}: this model did not converge.");
        if (target is not null)
            terminal.Output.WriteLine($"{Terminal.Count(table.RowCount, "row")} written to {destination}, under the {(model.Smoothed is null ? "NPMLE" : "smoothed prior")}");
        return Tool.Done;
    }
}
