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

    private readonly Option<string> family = FamilyName();
    private readonly Option<string> tolerance = Text("--tol", "GAP", "The gap at which to stop. Default: 1e-6.");
    private readonly Option<string> start = Text("--start", "MODEL.json", "A model to start from.");
    private readonly Option<string> level = Text(
        "--level",
        "P|none",
        "The level of the intervals of --fixed. Default: 0.95."
    );
    private readonly Option<string> seed = Text("--seed", "N", "Seeds the random starts for --fixed. Default: 0.");
    private readonly Option<string> output = Text("--out", "MODEL.json", "Where to write the model.");
    private readonly Option<string> plot = Plot();
    private readonly Option<bool> mpi = ClusterRun.Option();

    public Command Command =>
        Arguments.Command(
            "fit",
            "Computes the NPMLE of a mixing distribution. " + "Exit code 0: converged; 1: bad input; 2: not converged.",
            [data.Files],
            [
                family,
                .. data.Options,
                .. DataArguments.Extras("group", "slopes", "fixed", "offset", "categorical"),
                level,
                seed,
                tolerance,
                start,
                mpi,
                plot,
                output,
            ],
            Run
        );

    private int Run(ParseResult parsed)
    {
        (string[] inputs, Team team) = (parsed.GetRequiredValue(data.Files), terminal.Team);
        using var outputs = new Outputs(terminal, inputs);
        Family chosen = parsed.Family(family);
        var options = new NpmleOptions
        {
            Tolerance = parsed.Number(tolerance, "a positive number", gap => gap > 0) ?? new NpmleOptions().Tolerance,
        };
        ClusterRun.RequireCovered(parsed, mpi, team, chosen, "plot", "group", "slopes", "fixed", "offset");
        // Before the fit, so that a wrong path does not cost one.
        OutputFile? target = outputs.Prepare(output.Name, parsed.GetValue(output), team.IsFirst);
        PlotFile? picture = PlotFile.Prepare(parsed.GetValue(plot), chosen, outputs);
        using DataFiles files = data.Open(parsed, inputs, chosen, terminal);
        if (files.Own is [var first, ..])
            RequireSuited(parsed, first.Columns);
        options = options with { Start = Start(parsed) };

        double? share =
            parsed.GetValue(level) == "none"
                ? null
                : parsed.Number(level, "between 0 and 1, or none", value => value is > 0 and < 1) ?? 0.95;
        int startSeed = parsed.Whole(seed, 0, int.MaxValue) ?? 0;
        (Likelihood units, Regression? regression, RowsRead read, Dataset? kept) = Read(files, picture is not null);
        // The rows as they were read are garbage now, and the fit is about to need as much again.
        Garbage.CollectAfter(read.OwnRows);
        terminal.KeepResults();
        Fit fit;
        using (var status = new StatusLine(terminal, Fitting))
        {
            fit = files.Explained(null, () =>
                regression is null
                    ? BestOf(() => Npmle.Fit(units, options, status, terminal.Token))
                    : BestOf(() => regression.Fit(options, share, startSeed, status, terminal.Token))
            );
        }

        files.Tell(terminal, own =>
        {
            Array.ForEach(files.Own, file => file.Report(own));
            read.Warnings.ForEach(own.Warn);
        });
        if (team.IsFirst)
            terminal.Warn(fit);
        target?.Write(stream => fit.Save(stream, files.Own[0].Remembered));
        picture?.Draw(fit, kept!, files, terminal);
        outputs.Publish();
        PrintableWriter report = terminal.Report(target);
        files.Summarise(report, fit, read.Size);
        report.WriteLine(
            target is null
                ? $"{(picture is null ? "Nothing was" : "Only the picture was")} saved; "
                    + "--out MODEL.json keeps the model."
                : $"Model written to {target.Place}"
        );
        team.PrintCosts(report);
        return terminal.Conclude(fit);
    }

    private static Fit BestOf<T>(Func<T> fit)
        where T : Fit
    {
        try
        {
            return fit();
        }
        catch (CancelledException<T> interrupted)
        {
            return interrupted.Best;
        }
    }

    private void RequireSuited(ParseResult parsed, Columns columns)
    {
        if (
            columns["fixed"].Length == 0
            && Array.Find([level, seed], option => parsed.GetValue(option) is not null) is { } stray
        )
            throw new InputException($"{stray.Name} applies only with --fixed.");
        if (columns.IsRegression && parsed.GetValue(start) is not null)
            throw new InputException($"{start.Name} does not apply to a regression.");
    }

    private Measure? Start(ParseResult parsed) =>
        parsed.GetValue(start) is not { } path
            ? null
            : ModelFile.Load(path, terminal).Fit switch
            {
                NpmleFit earlier => earlier.Prior,
                RegressionFit earlier => earlier.Npmle.Prior,
                _ => throw new InputException($"{start.Name} {path}: it is from iklpd shrink, and has no NPMLE."),
            };

    [MethodImpl(MethodImplOptions.NoInlining)]
    private (Likelihood, Regression?, RowsRead, Dataset?) Read(DataFiles files, bool isKept)
    {
        using var status = new StatusLine(terminal, "reading");
        (DataRows? rows, Likelihood likelihood) = files.Read();
        Dataset? kept = isKept ? rows!.WithExtras(likelihood) : null;
        if (rows is { Columns.IsRegression: true } && rows.AsRegression(rows.WithExtras(likelihood)) is { } regression)
            return (likelihood, regression, RowsRead.Of(rows, regression.UnusedRows, terminal.Team), kept);
        Likelihood units = rows?.Labels is { } labels
            ? rows.Explained(() => likelihood.GroupedBy(new(labels)))
            : likelihood;
        return (units, null, RowsRead.Of(rows, likelihood.UnusedRows, terminal.Team), kept);
    }
}
