using System.CommandLine;
using System.Runtime.CompilerServices;
using Iklpd.CSharp;
using static Iklpd.Cli.Arguments;

namespace Iklpd.Cli;

/// <summary><c>iklpd fit</c>.</summary>
internal sealed class FitCommand(Terminal terminal)
{
    private const string Fitting = "fitting; Ctrl-C keeps the best model so far";

    private readonly DataArguments data = new();
    private readonly ExtraArguments extras = new();
    private readonly Option<string> family = FamilyName();
    private readonly Option<string> tolerance = Text("--tol", "GAP", "The gap at which to stop. Default: 1e-6.");
    private readonly Option<string> start = Text("--start", "MODEL.json", "A model to start from.");
    private readonly Option<bool> smooth = new("--smooth") { Description = "Adds a smoothed prior, whose intervals do not collapse to a point." };
    private readonly Option<string> level = Text("--level", "P|none", "That of the profile-likelihood intervals of --fixed, which take several more fits. Default: 0.95.");
    private readonly Option<string> seed = Text("--seed", "N", "That of the random starts for --fixed. Default: 0.");
    private readonly Option<string> output = Text("--out", "MODEL.json", "Where to write the model.");
    private readonly Option<string> threads = Threads(), plot = Plot();

    public Command Command => Arguments.Command(
        "fit", "Computes the NPMLE of a mixing distribution. Exit code 0: converged; 1: bad input; 2: not converged.",
        [data.File], [family, .. data.Options, .. extras.ForFit, level, seed, tolerance, start, smooth, threads, plot, output], Run);

    private int Run(ParseResult parsed)
    {
        string input = parsed.GetRequiredValue(data.File);
        Family chosen = parsed.Family(family);
        var options = new NpmleOptions { Tolerance = parsed.Number(tolerance, "a positive number", gap => gap > 0) ?? new NpmleOptions().Tolerance };
        // Before the fit, so that a wrong path does not cost one.
        OutputFile? target = OutputFile.Prepare(output.Name, parsed.GetValue(output), terminal, [input]);
        PlotFile? picture = PlotFile.Prepare(parsed.GetValue(plot), chosen, terminal, [input], target);
        using DataFile file = data.Open(parsed, chosen, terminal, new() { Extras = extras });
        if (parsed.GetValue(smooth))
            file.Columns.RequireSmoothable();
        if (file.Columns.Extras.Fixed.Length == 0 && Array.Find([level, seed], option => parsed.GetValue(option) is not null) is { } stray)
            throw new InputException($"{stray.Name} applies only with --fixed.");
        if (file.Columns.Extras.IsRegression && parsed.GetValue(start) is not null)
            throw new InputException($"{start.Name} does not apply to a regression.");
        if (parsed.GetValue(start) is { } path && SavedModel.Load(path, terminal).Model is var earlier)
        {
            earlier.RequireSuited(path, file);
            options = options with { Start = earlier.Npmle?.Fit.Prior ?? throw new InputException($"{start.Name} {path}: it is from iklpd shrink, and has no NPMLE.") };
        }

        (Func<Model> solve, RowsRead read, DataRows? all) = Read(file, parsed, options, picture is not null);
        PlotSample? sample = all is null ? null : PlotSample.Of(all);
        // The rows as they were read are garbage now, and the fit is about to need as much again.
        Garbage.CollectAfter(read.Rows);
        terminal.KeepResults();
        Model model = file.Remembered.Aggregate(solve(), (sofar, entry) => sofar.WithSources(entry.Option, entry.Sources));
        file.Report(terminal);
        read.Unused.Tell(terminal.Warn, file.File, "row", Summary.WhyUnused(chosen));
        foreach (string warning in Summary.Warnings(file.Columns, read, model))
            terminal.Warn(warning);
        target?.Write(model.Save);
        picture?.Draw(new SavedModel(model).WithGroupsOf(all, parsed.ThreadCount(threads)), sample!, terminal);
        TextWriter report = terminal.Report(target);
        Summary.Print(report, file.Columns, read, model);
        report.WriteLine();
        report.WriteLine(target is null ? $"{(picture is null ? "Nothing was" : "Only the picture was")} saved; --out MODEL.json keeps the model." : $"Model written to {target.Place}");
        if (model.Fit.Converged)
            return Tool.Done;
        terminal.Say(Summary.NotConverged(options.Tolerance, model.Fit));
        return Tool.NotConverged;
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private (Func<Model>, RowsRead, DataRows?) Read(DataFile file, ParseResult parsed, NpmleOptions options, bool isKept)
    {
        using var status = new StatusLine(terminal, "reading");
        int threadCount = parsed.ThreadCount(threads);
        DataRows rows = file.ReadAll(threadCount);
        if (file.Columns.Extras.IsRegression)
        {
            Regression regression = rows.ToRegression(threadCount);
            return (Solver(file, regression, options, parsed), RowsRead.Of(rows, regression.UnusedRows, null), isKept ? rows : null);
        }
        Likelihood likelihood = rows.ToGroups(threadCount);
        IEnumerable<int> unused = rows.Extras.Labels is not { } labels ? likelihood.UnusedRows
            : rows.ToLikelihood().UnusedRows.Union(Enumerable.Range(0, rows.Count).Where(row => labels[row] == "")).Order();
        return (Solver(file, likelihood, options, parsed.GetValue(smooth)), RowsRead.Of(rows, [.. unused], likelihood), isKept ? rows : null);
    }

    private Func<Model> Solver(DataFile file, Likelihood likelihood, NpmleOptions options, bool smoothed) => () => DataRows.Explained(file, [], () =>
    {
        using var status = new StatusLine(terminal, Fitting);
        var model = Model.Create(likelihood, Npmle.Fit(likelihood, options, status, terminal.Token));
        status.Text = "smoothing";
        return smoothed && !terminal.Token.IsCancellationRequested
            ? model.WithSmoothed(EmpiricalBayes.Smooth(model.Prior, likelihood, null, terminal.Token))
            : model;
    });

    private Func<Model> Solver(DataFile file, Regression regression, NpmleOptions options, ParseResult parsed) => () => DataRows.Explained(file, [], () =>
    {
        double? share = parsed.GetValue(level) == "none" ? null : parsed.Number(level, "between 0 and 1, or none", value => value is > 0 and < 1) ?? 0.95;
        using var status = new StatusLine(terminal, Fitting);
        return Model.FromRegression(regression, regression.Fit(options, share, parsed.Whole(seed, 0, int.MaxValue) ?? 0, status, terminal.Token));
    });
}
