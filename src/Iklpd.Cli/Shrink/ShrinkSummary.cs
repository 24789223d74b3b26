using Iklpd.CSharp;

namespace Iklpd.Cli;

/// <summary>What a person reads after <c>iklpd shrink</c>: which prior it chose, and why.</summary>
internal static class ShrinkSummary
{
    /// <summary>Of more candidates, the simplest, the chosen one and the best others are listed.</summary>
    private const int MostCandidates = 10;

    /// <summary>Above this share of nulls, most intervals are the null alone.</summary>
    private const double NearlyAllNull = 0.97;

    public static void Print(TextWriter output, DataFile data, ShrinkFit fit, ShrinkOptions options, ShrinkTables table)
    {
        void Line(string label, string text) => output.WriteLine(label.PadRight(16) + text);
        Line("Data", $"{Terminal.Count(table.RowCount, "row")}{table.Files.Among}, {data.Columns.Description}");
        if (data.Columns.Weight is not null)
            Line("Weights", "frequencies: a row of weight 2 counts as two rows");
        foreach ((int k, (double df, double sd)) in fit.VariancePriors.Index())
            Line(k == 0 ? "Standard errors" : "", Invariant($"{(data.Columns.X.Length > 1 ? $"{data.Columns.X[k]}: " : "")}pooled towards {sd:G3}, which adds {df:G3} degrees of freedom"));
        Line("Prior", fit.Name + (fit.Prior.HasTails ? ", with tails" : ""));
        if (fit.Null is { } value)
            Line("Null", Invariant($"a point mass at {value}, with share {Range(fit.NullShares.Take(data.Columns.X.Length))}, which errs on the high side"));
        if (fit.NullShares.Take(data.Columns.X.Length).Min() > NearlyAllNull)
            Line("", "effects far below their errors would look the same; if you expect those, give --null none");
        foreach ((int place, string trend) in fit.Trends.Index())
            Line(place == 0 ? "Trends" : "", trend);
        if (fit.Trends.IsEmpty && data.Columns.Extras.Numeric.Length + data.Columns.Extras.Categorical.Length > 0)
            Line("Trends", "none: the rows show no clear dependence on the covariates");
        Line("Result", fit.Converged ? "converged" : "NOT converged");
        Line("Log-likelihood", Invariant($"{table.LogLikelihood:F4}"));
        Line("Why", Reason(fit, options));
        if (fit.Candidates.Length > 1)
            PrintCandidates(output, [.. fit.Candidates]);
    }

    public static void PrintOutputs(TextWriter output, ShrinkTables table, TableTargets target, OutputFile? model)
    {
        output.WriteLine();
        output.WriteLine($"{Terminal.Count(table.RowCount, "row")} written to {target.Place}" +
            (model is null ? ". The model was not saved; --save MODEL.json keeps it." : $", and the model to {model.Place}"));
    }

    private static string Range(IEnumerable<double> shares) =>
        string.Join(" to ", new[] { shares.Min(), shares.Max() }.Select(share => Invariant($"{share:F4}")).Distinct());

    private static string Reason(ShrinkFit fit, ShrinkOptions options) => fit.Candidates.FirstOrDefault(candidate => candidate.IsChosen) switch
    {
        null when options.Prior == PriorClass.Auto => "too few rows to tell shapes apart, so it averages over all normal priors that they allow",
        null => $"--prior {options.Prior}",
        _ when fit.Candidates.Count(candidate => candidate.IsChosen) > 1 => "these predict held-out rows about equally well, and better than any simpler prior",
        { Shortfall: 0 } => "it predicts held-out rows best, and clearly better than any simpler prior",
        _ => "it is the simplest prior that predicts held-out rows about as well as the best",
    };

    private static void PrintCandidates(TextWriter output, Candidate[] all)
    {
        HashSet<Candidate> shown = [.. all.OrderBy(candidate => candidate.IsChosen || candidate == all[0] ? -1 : candidate.Shortfall).Take(MostCandidates)];
        int width = shown.Max(candidate => candidate.Name.Length) + 2;
        output.WriteLine();
        output.WriteLine($"  {"candidate".PadRight(width)}held-out log-likelihood, less the best");
        foreach (Candidate candidate in all.Where(shown.Contains))
            output.WriteLine(Invariant($"{(candidate.IsChosen ? '*' : ' ')} {candidate.Name.PadRight(width)}{0.0 - candidate.Shortfall,10:F1} ± {candidate.StandardError:F1}"));
        if (all.Length > shown.Count)
            output.WriteLine($"  and {Terminal.Count(all.Length - shown.Count, "worse one")}");
    }
}
