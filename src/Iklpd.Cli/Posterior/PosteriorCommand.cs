using System.CommandLine;
using Iklpd.CSharp;
using static Iklpd.Cli.Arguments;

namespace Iklpd.Cli;

/// <summary><c>iklpd posterior</c>.</summary>
internal sealed class PosteriorCommand(Terminal terminal)
{
    private readonly Argument<string> modelPath = new("MODEL.json")
    {
        Description =
            "From iklpd fit or iklpd shrink --save. It remembers its columns; the options below override them.",
    };
    private readonly DataArguments data = new();

    private readonly AnswerArguments answers = new();
    private readonly Option<string> output = Text(
        "--out",
        "OUT.csv",
        "It may also end in .csv.gz or .parquet. Default: standard output."
    );
    private readonly Option<string> plot = Plot();

    public Command Command =>
        Arguments.Command(
            "posterior",
            "Copies a table, adding each row's posterior mean, and under a model of shrink its sd, "
                + "interval and error rates. Exit code 0: done; 1: bad input; 2: the model did not converge.",
            [modelPath, data.File],
            [output, .. answers.Options, plot, .. data.Options, .. DataArguments.Extras("se-df", "group")],
            Run
        );

    private int Run(ParseResult parsed)
    {
        string path = parsed.GetRequiredValue(modelPath),
            input = parsed.GetRequiredValue(data.File);
        (Fit fit, Family family) = ModelFile.Load(path, terminal);
        using var outputs = new Outputs(terminal, input, path);
        OutputFile target = TableWriter.Prepare(parsed.GetValue(output) ?? "-", outputs)!;
        PlotFile? picture = PlotFile.Prepare(parsed.GetValue(plot), family, outputs);
        Action<AnswerTable> writeSharing = answers.PrepareSharing(parsed, outputs);
        using DataFiles files = data.Open(parsed, [input], family, terminal, fit, needsWeights: picture is not null);
        DataFile file = files.Own[0];
        AnswerFiles written;

        using (var status = new StatusLine(terminal, "reading"))
        {
            Tabulator For(DataRows? rows) =>
                answers.Explained(
                    () =>
                        new Tabulator(
                            file.Blank().WithThreads(files.Threads),
                            fit,
                            answers.Parse(parsed, rows),
                            status,
                            terminal.Token
                        ),
                    Advice(fit, file.Columns, input)
                );
            Tabulator tabulator = For(null);
            written = new(files, tabulator.Names);
            (DataRows? all, Likelihood? likelihood) =
                picture is not null || file.Columns.Group is not null || AnswerArguments.NeedAllRows(parsed)
                    ? files.Read()
                    : default;
            Dataset? whole = all?.WithExtras(likelihood);
            if (whole is null && tabulator.HasTailRates)
                tabulator.Rank(
                    Ordered.Select(file.Blocks(files.Threads, withCells: false), files.Threads, rows =>
                        Survey(tabulator, rows)
                    )
                );
            AnswerTable? table = all?.Explained(() => For(all).Whole(whole!));
            if (table is not null)
                writeSharing(table);
            if (
                !written.Write(
                    table is null ? AnswerFiles.From(tabulator, 0) : AnswerFiles.From(table),
                    [target],
                    status
                )
            )
                return Tool.Done;
            picture?.Draw(fit, whole!, files, terminal);
            outputs.Publish();
        }

        written.Warn(terminal);
        terminal.Warn(fit, $"{path}: ");
        if (!fit.Converged)
            terminal.Warn($"{path}: this model did not converge.");
        if (!target.IsStandard)
            terminal
                .Report()
                .WriteLine(
                    $"{Terminal.Count(written.RowCount, "row")} written to {target.Name}, "
                        + $"under the saved prior ({fit.Name})"
                );
        return fit.Converged ? Tool.Done : Tool.NotConverged;
    }

    private static object Survey(Tabulator tabulator, DataRows rows) =>
        rows.RowsWeighing(weight => weight is < 0 or > 1e280) is [var bad, ..]
            ? throw rows.Fault(bad, rows.Columns.Weight!, "a weight must be finite and not negative")
            : rows.Explained(() => tabulator.Survey(rows.AsBlock(), rows.Weights));

    private static string Advice(Fit fit, Columns columns, string input) =>
        !fit.IsBare || columns.Family.Kind == Kind.Matrix
            ? ""
            : $" Run: iklpd shrink {input} {columns.CommandLine} --out OUT.csv";
}
