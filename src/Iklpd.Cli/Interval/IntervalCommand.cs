using System.CommandLine;
using Iklpd.CSharp;
using static Iklpd.Cli.Arguments;

namespace Iklpd.Cli;

/// <summary><c>iklpd interval</c>.</summary>
internal sealed class IntervalCommand(Terminal terminal)
{
    /// <summary>Without --at, every count that occurs is a target if there are no more than this; otherwise the deciles are.</summary>
    private const int MostCounts = 40;

    private readonly DataArguments data = new();
    private readonly Option<string> family = FamilyName();
    private readonly Option<string> at = Text("--at", "X[,X...]|none", "The observations whose posteriors are wanted. Default: each count, or the deciles.");
    private readonly Option<string> above = Text("--above", "T", "Adds the probability of more than T, under the prior and each posterior.");
    private readonly Option<string> below = Text("--below", "T", "The same for less than T.");
    private readonly Option<string> level = Text("--level", "P", "The probability that all intervals hold at once. Default: 0.95.");
    private readonly Option<string> within = Text("--within", "LOW,HIGH", "Where the parameter is known to lie. Without it, the prior's mean may be unlimited.");
    private readonly Option<string> output = Text("--out", "OUT.csv", "Where to write the table.");
    private readonly Option<string> threads = Threads();

    public Command Command => Arguments.Command(
        "interval", "Gives confidence intervals for posterior means and probabilities, over all priors that the rows do not reject. Exit code 0: done; 1: bad input; 2: not converged.",
        [data.File], [family, at, above, below, level, within, output, threads, .. data.Options], Run);

    private int Run(ParseResult parsed)
    {
        double share = parsed.Number(level, "between 0 and 1, such as 0.95", value => value is > 0 and < 1) ?? 0.95;
        OutputFile? target = OutputFile.Prepare(output.Name, parsed.GetValue(output), terminal, [parsed.GetRequiredValue(data.File)]);
        using DataFile file = data.Open(parsed, parsed.Family(family), terminal, new());
        DataRows rows = file.ReadAll(parsed.ThreadCount(threads));
        Likelihood likelihood = Within(parsed, rows.ToLikelihood());
        int[] unused = rows.Unused(likelihood.UnusedRows);
        int[] used = [.. Enumerable.Range(0, rows.Count).Except(unused).Where(i => rows.Weights?[i] != 0)];
        List<Target> targets = [];
        Localization localization;
        using (var status = new StatusLine(terminal, "testing"))
        {
            localization = rows.Explained(() => new Localization(likelihood, share, terminal.Token));
            Measure npmle = rows.Explained(() => Npmle.Fit(likelihood, null, null, terminal.Token)).Prior;
            double[] points = Points(parsed, rows.Pick(used));
            // A missing observation has the prior as its posterior.
            DataRows asked = rows.Pick([.. Enumerable.Repeat(used[0], points.Length + 1)]) with { X = [[double.NaN, .. points]], Weights = null };
            RowPosterior[] estimates = [.. Prior.FromMeasure(npmle).Posteriors(AtPoints(file, asked))];
            var wanted = Quantities(parsed).SelectMany(quantity => asked.X[0].Select((x, i) => (quantity, x, Estimate: estimates[i].Status == RowStatus.Impossible ? double.NaN : quantity.Of(estimates[i]))));
            foreach (Target found in Ordered.Select(wanted, parsed.ThreadCount(threads), entry => new Target(entry.quantity.Name, entry.x, entry.Estimate, rows.Explained(() =>
                double.IsNaN(entry.x) ? localization.Integral(entry.quantity.Function) : localization.Posterior(entry.x, entry.quantity.Function)))))
            {
                targets.Add(found);
                status.Text = Terminal.Count(targets.Count, "interval");
            }
        }
        file.Report(terminal);
        rows.Weighted(unused).Tell(terminal.Warn, "row", file.Family.WhyUnused);
        target?.WriteText(writer => IntervalTable.Write(writer, targets));
        IntervalTable.Print(terminal.Report(target), $"{Terminal.Count(used.Length, "row")}, {file.Columns.Description}", localization, targets, target);
        if (targets.TrueForAll(found => found.Interval.Converged))
            return Tool.Done;
        terminal.Say("not converged: in the marked intervals, an end that was not found is the limit of the quantity.");
        return Tool.NotConverged;
    }

    private Likelihood AtPoints(DataFile file, DataRows asked)
    {
        try
        {
            return file.Family.Create(asked.X, asked.Knowns);
        }
        catch (DataException error)
        {
            throw new InputException($"{at.Name}: {error.Problem}.");
        }
    }

    private Likelihood Within(ParseResult parsed, Likelihood likelihood)
    {
        if (parsed.List(within) is not { } ends)
            return likelihood;
        double[] values = [.. ends.Select(text => NumberFormat.Plain.TryParse(text, out double value) ? value : double.NaN)];
        return values is [var low, var high] && likelihood.Domain is { Dimension: 1 } own && Math.Max(low, own.Lower[0]) < Math.Min(high, own.Upper[0])
            ? likelihood.Within(Domain.Interval(low, high))
            : throw new InputException($"{within.Name} must be two ascending numbers that overlap {likelihood.Domain}, but is '{parsed.GetValue(within)}'.");
    }

    private double[] Points(ParseResult parsed, DataRows rows)
    {
        if (parsed.List(at) is { } given)
            return given is ["none"] ? [] : [.. given.Select(text => Number(at, text, "numbers, or none", _ => true)).Distinct()];
        (double[] values, double[] weights) = ([.. rows.X[0]], [.. rows.X[0].Select((_, i) => rows.Weights?[i] ?? 1)]);
        Array.Sort(values, weights);
        if (rows.Origin.Family.Kind == Kind.Count && values.Distinct().ToArray() is { Length: <= MostCounts } counts)
            return counts;
        for (int i = 1; i < weights.Length; i++)
            weights[i] += weights[i - 1];
        return [.. Enumerable.Range(1, 9).Select(tenths => values[Array.FindIndex(weights, sum => sum >= 0.1 * tenths * weights[^1])]).Distinct()];
    }

    private IEnumerable<(string Name, Func<double, double> Function, Func<RowPosterior, double> Of)> Quantities(ParseResult parsed)
    {
        yield return ("mean", theta => theta, row => row.Mean());
        if (parsed.Number(above, "a number", _ => true) is { } floor)
            yield return (Invariant($"above {floor}"), theta => theta > floor ? 1 : 0, row => row.Above(floor));
        if (parsed.Number(below, "a number", _ => true) is { } ceiling)
            yield return (Invariant($"below {ceiling}"), theta => theta < ceiling ? 1 : 0, row => row.Below(ceiling));
    }
}
