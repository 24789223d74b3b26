using System.CommandLine;
using System.Runtime.CompilerServices;
using Iklpd.CSharp;
using static Iklpd.Cli.Arguments;

namespace Iklpd.Cli;

/// <summary><c>iklpd shrink</c>.</summary>
internal sealed class ShrinkCommand(Terminal terminal)
{
    /// <summary>
    /// A table is kept in memory if it has at most this many columns, or this many cells and no draws. Any other is
    /// made block by block, which takes a second pass over the rows. Beside draws, that pass costs little.
    /// </summary>
    private const int MostKeptColumns = 12,
        MostKeptCells = 50_000_000;

    private const string Advice = " Leave out --prior npmle.";

    private static readonly PriorClass[] Classes =
    [
        PriorClass.Auto,
        PriorClass.Normal,
        PriorClass.Smooth,
        PriorClass.Path,
        PriorClass.Unimodal,
        PriorClass.UnimodalUniform,
        PriorClass.UnimodalHalfUniform,
        PriorClass.Independent,
        PriorClass.Npmle,
    ];

    private readonly DataArguments data = new();

    private readonly AnswerArguments answers = new();
    private readonly ErrorModelArguments errors = new();
    private readonly Option<string> family = FamilyName();
    private readonly Option<string> prior = Text(
        "--prior",
        "NAME",
        $"{string.Join(", ", Classes.AsEnumerable())}. The unimodal ones are ashr's. Default: auto, "
            + "which chooses on held-out rows."
    );
    private readonly Option<string> nullValue = Text(
        "--null",
        "VALUE|none",
        "Where the prior has a point mass. With --log it is a ratio. Default: 0 for a location, and otherwise none."
    );
    private readonly Option<string> save = Text(
        "--save",
        "MODEL.json",
        "Where to write the model, for iklpd posterior."
    );
    private readonly Option<string> output = new("--out")
    {
        HelpName = "OUT.csv",
        Description =
            "The table with its answers. It may also end in .csv.gz or .parquet; - is standard output. "
            + "For several files: a folder, or a pattern such as out/{name}.csv.gz.",
        Required = true,
    };
    private readonly Option<string> plot = Plot();
    private readonly Option<bool> mpi = ClusterRun.Option();

    public Command Command =>
        Arguments.Command(
            "shrink",
            "Chooses a prior from the rows, and adds each row's shrunken estimate, "
                + "interval and error rates. Exit code 0: done; 1: bad input; 2: not converged.",
            [data.Files],
            [
                family,
                output,
                prior,
                nullValue,
                .. errors.Options,
                .. DataArguments.Extras("covariates", "slopes", "fixed", "offset", "categorical", "se-df", "group"),
                save,
                plot,
                .. answers.Options,
                mpi,
                .. data.Options,
            ],
            Run
        );

    private int Run(ParseResult parsed)
    {
        (string[] inputs, Team team) = (parsed.GetRequiredValue(data.Files), terminal.Team);
        using var outputs = new Outputs(terminal, inputs);
        (Family chosen, ShrinkOptions options) = (parsed.Family(family), Options(parsed));
        ClusterRun.RequireCovered(
            parsed,
            mpi,
            team,
            chosen,
            "plot",
            "group",
            "slopes",
            "fixed",
            "offset",
            "ranks",
            "top",
            "sharing"
        );
        // All before the fit, so that a wrong path or option does not cost one.
        var targets = TableTargets.Prepare(parsed.GetRequiredValue(output), inputs, outputs, team);
        OutputFile? modelFile = outputs.Prepare(save.Name, parsed.GetValue(save), team.IsFirst);
        PlotFile? picture = PlotFile.Prepare(parsed.GetValue(plot), chosen, outputs);
        Action<AnswerTable> writeSharing = answers.PrepareSharing(parsed, outputs);
        using DataFiles files = data.Open(parsed, inputs, chosen, terminal);
        options = errors.AddTo(options, parsed, files, terminal);
        // A regression's columns depend on its categories, so they are checked only after the fit.
        if (files.Own is [{ Columns.IsRegression: false } first, ..])
            _ = new AnswerFiles(
                files,
                files.Explained(
                    null,
                    () =>
                        answers.Explained(
                            () => Tabulator.NamesFor(first.Blank(), options, answers.Parse(parsed)),
                            Advice
                        ),
                    isFitting: true
                )
            );

        AnswerFiles written;
        ShrinkFit fit;
        bool isWhole;
        using (var status = new StatusLine(terminal, "reading"))
        {
            (fit, written, BlockAnswers answer, Dataset? kept, int count) = Fit(
                parsed,
                files,
                options,
                writeSharing,
                status
            );
            Garbage.CollectAfter(count);
            isWhole = written.Write(answer, targets.Own, status);
            modelFile?.Write(stream => fit.Save(stream, files.Own[0].Remembered));
            picture?.Draw(fit, kept!, files, terminal);
            outputs.Publish();
        }

        terminal.Warn(fit);
        if (isWhole)
        {
            written.Warn(terminal);
            PrintableWriter report = terminal.Report([.. targets.Own, modelFile]);
            string size = Terminal.Count(written.RowCount, "row");
            files.Summarise(report, fit, size);
            foreach (string line in answers.Shares(parsed, fit))
                report.WriteLine(line);
            report.WriteLine(
                $"{size} written to {targets.Place}"
                    + (
                        modelFile is null
                            ? ". The model was not saved; --save MODEL.json keeps it."
                            : $", and the model to {modelFile.Place}"
                    )
            );
            team.PrintCosts(report);
        }
        return terminal.Conclude(fit);
    }

    private ShrinkOptions Options(ParseResult parsed)
    {
        string name = parsed.GetValue(prior) ?? "auto";
        bool isNone = string.Equals(parsed.GetValue(nullValue), "none", StringComparison.OrdinalIgnoreCase);
        return new()
        {
            Prior = Array.Find(Classes, known => name.Equals(known.ToString(), StringComparison.OrdinalIgnoreCase))
                ?? throw new InputException(
                    $"{prior.Name} '{name}' is not one of {string.Join(", ", Classes.AsEnumerable())}."
                ),
            IsSurveyed = true,
            NoNull = isNone,
            Null =
                isNone ? null
                : !parsed.Has("log") ? parsed.Number(nullValue, "a number or none", _ => true)
                : parsed.Number(nullValue, "a positive ratio with --log, or none", ratio => ratio > 0) is { } ratio
                    ? Math.Log(ratio)
                : null,
            Seed = answers.Parse(parsed).Seed,
        };
    }

    // The rows are garbage once this returns, unless they are kept for a picture.
    [MethodImpl(MethodImplOptions.NoInlining)]
    private (ShrinkFit, AnswerFiles, BlockAnswers, Dataset?, int) Fit(
        ParseResult parsed,
        DataFiles files,
        ShrinkOptions options,
        Action<AnswerTable> writeSharing,
        StatusLine status
    )
    {
        (DataRows? rows, Likelihood likelihood) = files.Read();
        (Dataset dataset, int count, bool isGrouped) = (
            rows?.WithExtras(likelihood) ?? likelihood,
            likelihood.RowCount,
            rows?.Labels is not null
        );
        (Regression? regression, TableOptions columns) = (rows?.AsRegression(dataset), answers.Parse(parsed, rows));
        Garbage.CollectAfter(count);
        ShrinkFit fit = files.Explained(
            rows,
            () =>
                regression is null
                    ? Shrink.Fit(dataset, options, status, terminal.Token)
                    : Shrink.Fit(regression, options, status, terminal.Token),
            isFitting: true
        );
        files.Tell(terminal, own =>
        {
            rows?.Tell(own.Warn, rows.RowsWeighing(double.IsNaN), "left out of the fit for a missing weight");
            if (rows?.Labels is { } labels)
                rows.Tell(
                    own.Warn,
                    (regression?.UnusedRows ?? likelihood.UnusedRows).Where(row => labels[row] != ""),
                    "left out of their groups for a missing value"
                );
        });
        rows = null;
        Garbage.CollectAfter(count);

        Tabulator tabulator = answers.Explained(
            () => new Tabulator(likelihood, fit, columns, status, terminal.Token),
            Advice
        );
        var written = new AnswerFiles(files, tabulator.Names);
        int width = tabulator.Names.Length;
        bool isWhole =
            isGrouped
            || AnswerArguments.NeedAllRows(parsed)
            || width <= MostKeptColumns
            || (columns.Draws == 0 && files.Team.Max(count) * width <= MostKeptCells);
        AnswerTable? table = isWhole ? tabulator.Whole(dataset) : null;
        if (table is null)
            tabulator.Rank([tabulator.Survey(dataset, null)]);
        else
            writeSharing(table);
        BlockAnswers answer = table is null
            ? AnswerFiles.From(tabulator, files.Team.Before(count))
            : AnswerFiles.From(table);
        return (fit, written, answer, parsed.Has("plot") ? dataset : null, count);
    }
}
