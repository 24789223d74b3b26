using System.CommandLine;
using System.Runtime.CompilerServices;
using Iklpd.CSharp;
using static Iklpd.Cli.Arguments;

namespace Iklpd.Cli;

/// <summary><c>iklpd fit</c>.</summary>
internal sealed class FitCommand(Terminal terminal)
{
    private readonly DataArguments data = new();
    private readonly Option<string> family = FamilyName();
    private readonly Option<string> tolerance = Text("--tol", "GAP", "The gap at which to stop. Default: 1e-6.");
    private readonly Option<string> start = Text("--start", "MODEL.json", "A model to start from.");
    private readonly Option<bool> smooth = new("--smooth") { Description = "Adds a smoothed prior, whose intervals do not collapse to a point." };
    private readonly Option<string> output = Text("--out", "MODEL.json", "Where to write the model.");
    private readonly Option<string> threads = Threads(), plot = Plot();

    public Command Command => Arguments.Command(
        "fit", "Computes the NPMLE of a mixing distribution. Exit code 0: converged; 1: bad input; 2: not converged.",
        [data.File], [family, .. data.Options, tolerance, start, smooth, threads, plot, output], Run);

    private int Run(ParseResult parsed)
    {
        string input = parsed.GetRequiredValue(data.File);
        Family chosen = parsed.Family(family);
        var options = new NpmleOptions { Tolerance = parsed.Number(tolerance, "a positive number", gap => gap > 0) ?? new NpmleOptions().Tolerance };
        // Before the fit, so that a wrong path does not cost one.
        OutputFile? target = OutputFile.Prepare(output.Name, parsed.GetValue(output), terminal, [input]);
        PlotFile? picture = PlotFile.Prepare(parsed.GetValue(plot), chosen, terminal, [input], target);
        if (parsed.GetValue(smooth) && chosen.Kind == Kind.Matrix)
            throw new InputException("--smooth does not apply to a matrix.");
        using DataFile file = data.Open(parsed, chosen, terminal, new());
        if (parsed.GetValue(start) is { } path && SavedModel.Load(path, terminal).Model is var earlier)
        {
            earlier.RequireSuited(path, file);
            options = options with { Start = earlier.Npmle?.Fit.Prior ?? throw new InputException($"{start.Name} {path}: it is from iklpd shrink, and has no NPMLE.") };
        }

        (Likelihood likelihood, Tally unused, PlotSample? sample) = Read(file, parsed.ThreadCount(threads), picture is not null);
        // The rows as they were read are garbage now, and the fit is about to need as much again.
        Garbage.CollectAfter(likelihood.RowCount);
        terminal.KeepResults();
        Model model = DataRows.Explained(file, [], () => Solve(likelihood, options, parsed.GetValue(smooth)));
        model = file.Remembered.Aggregate(model, (sofar, entry) => sofar.WithSources(entry.Option, entry.Sources));
        file.Report(terminal);
        unused.Tell(terminal.Warn, file.File, "row", Summary.WhyUnused(chosen));
        if (chosen.Kind != Kind.Matrix && Summary.Overfitted(likelihood, model.Fit) is { } warning)
            terminal.Warn(warning);
        target?.Write(model.Save);
        picture?.Draw(new(model), sample!, terminal);
        TextWriter report = terminal.Report(target);
        Summary.Print(report, file.Columns, likelihood, model);
        report.WriteLine();
        report.WriteLine(target is null ? $"{(picture is null ? "Nothing was" : "Only the picture was")} saved; --out MODEL.json keeps the model." : $"Model written to {target.Place}");
        if (model.Fit.Converged)
            return Tool.Done;
        terminal.Say(Summary.NotConverged(options.Tolerance, model.Fit));
        return Tool.NotConverged;
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private (Likelihood, Tally, PlotSample?) Read(DataFile file, int threadCount, bool withSample)
    {
        using var status = new StatusLine(terminal, "reading");
        DataRows rows = file.ReadAll(threadCount);
        Likelihood likelihood = rows.ToLikelihood().WithThreads(threadCount);
        return (likelihood, new(likelihood.UnusedRows.Where(row => rows.Weights?[row] != 0).Select(row => rows.Lines[row])), withSample ? PlotSample.Of(rows) : null);
    }

    private Model Solve(Likelihood likelihood, NpmleOptions options, bool smoothed)
    {
        using var status = new StatusLine(terminal, "fitting; Ctrl-C keeps the best model so far");
        var model = Model.Create(likelihood, Npmle.Fit(likelihood, options, status, terminal.Token));
        status.Text = "smoothing";
        return smoothed && !terminal.Token.IsCancellationRequested
            ? model.WithSmoothed(EmpiricalBayes.Smooth(model.Prior, likelihood, null, terminal.Token))
            : model;
    }
}
