using System.CommandLine;
using Iklpd.CSharp;
using static Iklpd.Cli.Arguments;

namespace Iklpd.Cli;

/// <summary><c>iklpd interval</c>.</summary>
internal sealed class IntervalCommand(Terminal terminal)
{
    private readonly DataArguments data = new();
    private readonly Option<string> family = FamilyName();
    private readonly Option<string> at = Text(
        "--at",
        "X[,X...]|none",
        "The observations whose posteriors are wanted. Default: each count, or the deciles."
    );
    private readonly Option<string> atError = Text(
        "--at-se",
        "S",
        "The standard error of those observations. Default: the rows' median."
    );
    private readonly Option<string> above = Text(
        "--above",
        "T",
        "Adds the probability of more than T, under the prior and each posterior."
    );
    private readonly Option<string> below = Text("--below", "T", "The same for less than T.");
    private readonly Option<string> level = Text(
        "--level",
        "P",
        "The probability that all intervals hold at once. Default: 0.95."
    );
    private readonly Option<string> within = Text(
        "--within",
        "LOW,HIGH",
        "Where the parameter is known to lie. Without it, the prior's mean may be unlimited."
    );
    private readonly Option<string> output = Text("--out", "OUT.csv", "Where to write the table.");

    public Command Command =>
        Arguments.Command(
            "interval",
            "Gives confidence intervals for posterior means and probabilities, "
                + "over all priors that the rows do not reject. "
                + "Exit code 0: done; 1: bad input; 2: not converged.",
            [data.File],
            [family, at, atError, above, below, level, within, output, .. data.Options],
            Run
        );

    private int Run(ParseResult parsed)
    {
        double share = parsed.Number(level, "between 0 and 1, such as 0.95", value => value is > 0 and < 1) ?? 0.95;
        double? se = parsed.Number(atError, "a positive number", value => value > 0);
        string[] inputs = [parsed.GetRequiredValue(data.File)];
        using var outputs = new Outputs(terminal, inputs);
        OutputFile? target = outputs.Prepare(output.Name, parsed.GetValue(output));
        using DataFiles files = data.Open(parsed, inputs, parsed.Family(family), terminal);
        (DataRows? rows, Likelihood all) = files.Read();
        Likelihood likelihood = Within(parsed, all);
        List<Target> targets = [];
        Localization localization;
        using (var status = new StatusLine(terminal, "testing"))
        {
            localization = rows!.Explained(() => new Localization(likelihood, share, null, terminal.Token));
            Measure npmle = rows.Explained(() => Npmle.Fit(likelihood, null, null, terminal.Token)).Prior;
            Target Find(string name, Func<double, double> h, double x)
            {
                try
                {
                    ConfidenceInterval interval = double.IsNaN(x)
                        ? localization.Integral(h)
                        : localization.Posterior(x, h, se);
                    return new(name, x, localization.Estimate(npmle, x, h, se), interval);
                }
                catch (ArgumentException error) when (error.ParamName is "x" or "se")
                {
                    string hint =
                        rows.Columns.Family.Kind == Kind.Count && error.ParamName == "x"
                            ? " A count is a whole number from 0 up to any trials."
                            : "";
                    throw new InputException(
                        $"{(error.ParamName == "x" ? at : atError).Name}: {error.Message.Split(" (Parameter")[0]}{hint}"
                    );
                }
            }
            // An x of NaN stands for the prior.
            double[] points = [double.NaN, .. Points(parsed) ?? localization.UsualPoints()];
            var wanted = Quantities(parsed)
                .SelectMany(quantity => points.Select(x => (quantity.Name, quantity.Function, x)));
            foreach (
                Target found in Ordered.Select(wanted, files.Threads, entry =>
                    rows.Explained(() => Find(entry.Name, entry.Function, entry.x))
                )
            )
            {
                targets.Add(found);
                status.Text = Terminal.Count(targets.Count, "interval");
            }
        }
        files.Own[0].Report(terminal);
        var read = RowsRead.Of(rows, likelihood.UnusedRows, terminal.Team);
        read.Warnings.ForEach(terminal.Warn);
        target?.WriteText(writer => IntervalTable.Write(writer, targets));
        outputs.Publish();
        IntervalTable.Print(
            terminal.Report(target),
            $"{read.Size}, {rows.Columns.Description}",
            localization,
            se ?? localization.Error,
            targets,
            target
        );
        if (targets.TrueForAll(found => found.Interval.Converged))
            return Tool.Done;
        terminal.Say("not converged: in the marked intervals, an end that was not found is the limit of the quantity.");
        return Tool.NotConverged;
    }

    private Likelihood Within(ParseResult parsed, Likelihood likelihood)
    {
        if (parsed.List(within) is not { } ends)
            return likelihood;
        double[] values =
        [
            .. ends.Select(text => NumberFormat.Plain.TryParse(text, out double value) ? value : double.NaN),
        ];
        return
            values is [var low, var high]
            && likelihood.Domain is { Dimension: 1 } own
            && Math.Max(low, own.Lower[0]) < Math.Min(high, own.Upper[0])
            ? likelihood.Within(Domain.Interval(low, high))
            : throw new InputException(
                $"{within.Name} must be two ascending numbers that overlap {likelihood.Domain}, "
                    + $"but is '{parsed.GetValue(within)}'."
            );
    }

    private double[]? Points(ParseResult parsed) =>
        parsed.List(at) switch
        {
            null => null,
            ["none"] => [],
            var given => [.. given.Select(text => Number(at, text, "numbers, or none", _ => true)).Distinct()],
        };

    private IEnumerable<(string Name, Func<double, double> Function)> Quantities(ParseResult parsed)
    {
        yield return ("mean", theta => theta);
        if (parsed.Number(above, "a number", _ => true) is { } floor)
            yield return (Invariant($"above {floor}"), theta => theta > floor ? 1 : 0);
        if (parsed.Number(below, "a number", _ => true) is { } ceiling)
            yield return (Invariant($"below {ceiling}"), theta => theta < ceiling ? 1 : 0);
    }
}
