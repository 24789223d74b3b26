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
    private readonly Option<bool> mpi = ClusterRun.Option();

    public Command Command => Arguments.Command(
        "fit", "Computes the NPMLE of a mixing distribution. Exit code 0: converged; 1: bad input; 2: not converged.",
        [data.Files], [family, .. data.Options, .. extras.ForFit, level, seed, tolerance, start, smooth, threads, mpi, plot, output], Run);

    private int Run(ParseResult parsed)
    {
        (string[] inputs, Team team) = (Paths.OfInputs(parsed.GetRequiredValue(data.Files), terminal.Team), terminal.Team);
        Family chosen = parsed.Family(family);
        var options = new NpmleOptions { Tolerance = parsed.Number(tolerance, "a positive number", gap => gap > 0) ?? new NpmleOptions().Tolerance };
        ClusterRun.RequireCovered(parsed, mpi, team, chosen, [plot, .. extras.OfOneProcess]);
        using Drafts? drafts = Drafts.For(inputs, team);
        Terminal writing = terminal with { Drafts = drafts };
        // Before the fit, so that a wrong path does not cost one.
        OutputFile? target = team.IsFirst ? OutputFile.Prepare(output.Name, parsed.GetValue(output), writing, inputs) : null;
        PlotFile? picture = PlotFile.Prepare(parsed.GetValue(plot), chosen, writing, inputs, target);
        using DataFiles files = data.Open(parsed, inputs, chosen, terminal, new() { Extras = extras });
        if (files.Own is [var first, ..])
            RequireSuited(parsed, first.Columns);
        options = options with { Start = Start(parsed, files) };

        (Func<Model> solve, RowsRead read, DataRows? all) = Read(files, parsed, options, picture is not null);
        PlotSample? sample = all is null ? null : PlotSample.Of(all);
        // The rows as they were read are garbage now, and the fit is about to need as much again.
        Garbage.CollectAfter(read.OwnRows);
        terminal.KeepResults();
        Model model = files.Remembered.Aggregate(solve(), (sofar, entry) => sofar.WithSources(entry.Option, entry.Sources));
        double? ofSmoothed = model.Smoothed is { } smoothed ? read.Likelihood!.LogLikelihood(smoothed) : null;
        files.Tell(terminal, own =>
        {
            Array.ForEach(files.Own, file => file.Report(own));
            read.Unused.Tell(own.Warn, "row", Summary.WhyUnused(chosen));
        });
        foreach (string warning in team.IsFirst ? Summary.Warnings(files.Own[0].Columns, read, model) : [])
            terminal.Warn(warning);
        target?.Write(model.Save);
        picture?.Draw(new SavedModel(model).WithGroupsOf(all, parsed.ThreadCount(threads)), sample!, terminal);
        drafts?.Publish();
        TextWriter report = terminal.Report(target);
        if (team.IsFirst)
            Summary.Print(report, files, read, model, ofSmoothed);
        report.WriteLine();
        report.WriteLine(target is null ? $"{(picture is null ? "Nothing was" : "Only the picture was")} saved; --out MODEL.json keeps the model." : $"Model written to {target.Place}");
        team.PrintCosts(report);
        if (model.Fit.Converged)
            return Tool.Done;
        terminal.Say(Summary.NotConverged(options.Tolerance, model.Fit));
        return Tool.NotConverged;
    }

    private void RequireSuited(ParseResult parsed, Columns columns)
    {
        if (parsed.GetValue(smooth))
            columns.RequireSmoothable();
        if (columns.Extras.Fixed.Length == 0 && Array.Find([level, seed], option => parsed.GetValue(option) is not null) is { } stray)
            throw new InputException($"{stray.Name} applies only with --fixed.");
        if (columns.Extras.IsRegression && parsed.GetValue(start) is not null)
            throw new InputException($"{start.Name} does not apply to a regression.");
    }

    private Measure? Start(ParseResult parsed, DataFiles files)
    {
        if (parsed.GetValue(start) is not { } path)
            return null;
        SavedModel earlier = SavedModel.Load(path, terminal).Model;
        if (files.Own is [var first, ..])
            earlier.RequireSuited(path, first);
        return earlier.Npmle?.Fit.Prior ?? throw new InputException($"{start.Name} {path}: it is from iklpd shrink, and has no NPMLE.");
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private (Func<Model>, RowsRead, DataRows?) Read(DataFiles files, ParseResult parsed, NpmleOptions options, bool isKept)
    {
        using var status = new StatusLine(terminal, "reading");
        int threadCount = parsed.ThreadCount(threads, terminal.Team);
        DataRows? rows = files.ReadAll(threadCount);
        if (rows is { Columns.Extras.IsRegression: true })
        {
            Regression regression = rows.ToRegression(threadCount);
            return (Solver(files, regression, options, parsed), RowsRead.Of(rows, regression.UnusedRows, null, terminal.Team), isKept ? rows : null);
        }
        Likelihood likelihood = files.ToLikelihood(rows, data.HasWeights(parsed), threadCount);
        IEnumerable<int> unused = rows?.Extras.Labels is not { } labels ? likelihood.UnusedRows
            : rows.ToLikelihood().UnusedRows.Union(Enumerable.Range(0, rows.Count).Where(row => labels[row] == "")).Order();
        return (Solver(files, likelihood, options, parsed.GetValue(smooth)), RowsRead.Of(rows, [.. unused], likelihood, terminal.Team), isKept ? rows : null);
    }

    private Func<Model> Solver(DataFiles files, Likelihood likelihood, NpmleOptions options, bool smoothed) => () => files.Explained(null, () =>
    {
        using var status = new StatusLine(terminal, Fitting);
        var model = Model.Create(likelihood, Npmle.Fit(likelihood, options, status, terminal.Token));
        status.Text = "smoothing";
        return smoothed && terminal.Team.Sum(terminal.Token.IsCancellationRequested ? 1 : 0) == 0
            ? model.WithSmoothed(EmpiricalBayes.Smooth(model.Prior, likelihood, null, terminal.Token))
            : model;
    });

    private Func<Model> Solver(DataFiles files, Regression regression, NpmleOptions options, ParseResult parsed) => () => files.Explained(null, () =>
    {
        double? share = parsed.GetValue(level) == "none" ? null : parsed.Number(level, "between 0 and 1, or none", value => value is > 0 and < 1) ?? 0.95;
        using var status = new StatusLine(terminal, Fitting);
        return Model.FromRegression(regression, regression.Fit(options, share, parsed.Whole(seed, 0, int.MaxValue) ?? 0, status, terminal.Token));
    });
}
