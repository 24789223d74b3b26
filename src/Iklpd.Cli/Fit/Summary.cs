using Iklpd.CSharp;
using static Iklpd.Cli.TextColumns;

namespace Iklpd.Cli;

/// <summary>What a person reads after a fit.</summary>
internal static class Summary
{
    private const int MostAtoms = 15, MostIntervals = 60;

    /// <summary>A terminal's usual width. A table that would be wider gets fewer digits, and then fewer columns.</summary>
    private const int MostWidth = 80, FewerDigits = 3;

    /// <summary>With fewer rows, two or three atoms are already most of them.</summary>
    private const int LeastRowsToOverfit = 8;

    /// <param name="ofSmoothed">The log-likelihood of the smoothed prior, if there is one.</param>
    public static void Print(TextWriter output, DataFiles files, RowsRead read, Model model, double? ofSmoothed)
    {
        (Columns data, NpmleFit fit) = (files.Own[0].Columns, model.Fit);
        output.WriteLine($"Data            {Terminal.Count(read.Rows, "row")}{(read.Groups is { } groups ? $" in {Terminal.Count(groups, "group")}" : "")}{files.Among}, {data.Description}");
        output.WriteLine($"Result          {(fit.Converged ? "converged" : "NOT converged")} after {Terminal.Count(fit.Rounds, "round")}");
        output.WriteLine(Invariant($"Log-likelihood  {fit.LogLikelihood:F6}"));
        output.WriteLine(fit.GapKind == GapKind.Bound
            ? $"Gap             {RoundedUp(fit.Gap)} (bound: the optimum is at most {RoundedUp(fit.Gap * read.TotalWeight)} higher)"
            : $"Gap             {RoundedUp(fit.Gap)} (estimate from a search; the true gap may be larger)");
        if (data.Extras.Fixed.Length > 0)
            output.WriteLine("                It holds for the coefficients found, the best of several starts.");
        if (model.Smoothed is { } smoothed)
            output.WriteLine(Invariant($"Smoothed prior  {smoothed.Count} points, log-likelihood {ofSmoothed:F6}"));
        int most = model.Intervals.IsEmpty ? MostAtoms : MostIntervals;
        int[] shown = [.. Enumerable.Range(0, fit.Prior.Count).OrderByDescending(j => fit.Prior.Weights[j]).Take(fit.Prior.Count > most ? MostAtoms : most).Order()];
        string scale = model.Regression is null || !data.Family.IsCount ? "" : data.Family.Kind == Kind.Count ? ", as log-rates" : ", as log-odds";
        output.WriteLine($"Atoms           {fit.Prior.Count}{scale}{(fit.Prior.Count > most ? $", of which the {MostAtoms} heaviest:" : "")}");
        output.WriteLine();
        if (model.Intervals.IsEmpty)
            PrintAtoms(output, data with { Coefficients = model.Regression?.Parameters.ToArray() }, fit.Prior, shown);
        else
            PrintIntervals(output, model, shown);
        if (model.Regression is { Coefficients.IsEmpty: false } regression)
            PrintCoefficients(output, regression);
    }

    public static string WhyUnused(Family family) => "left out of the fit for a missing value" + family.Knowns.FirstOrDefault()?.WhyUnused;

    public static IEnumerable<string> Warnings(Columns data, RowsRead read, Model model)
    {
        // Weights above 1 are counts of rows.
        (double units, string noun) = read.Groups is { } groups ? (groups, "groups") : (Math.Max(read.Rows, read.TotalWeight), "rows");
        if (2 * model.Fit.Prior.Count > units && units >= LeastRowsToOverfit && data.Family.Kind is not (Kind.Matrix or Kind.Interval))
            yield return Invariant($"most {noun} have an atom of their own ({model.Fit.Prior.Count:N0} for {units:N0}), so this prior barely shrinks them and its intervals are too short{(model.Regression is null ? "; use iklpd shrink" : "")}.");
        if (FarAtoms(model) is { } far)
            yield return far;
        if (model.Regression is { Maxima: > 1 and var maxima })
            yield return $"the starts led to {maxima} different maxima, so a higher one may exist and the intervals may be too short; try another --seed.";
        foreach (Coefficient open in (model.Regression?.Coefficients ?? []).Where(own => double.IsInfinity(own.Lower) || double.IsInfinity(own.Upper)))
            yield return $"the rows set no limit to the coefficient of '{open.Name}' on at least one side, so its estimate means little.";
    }

    public static string? FarAtoms(Model? model) => model?.FarMass > 0
        ? Invariant($"a mass of {model.FarMass:G2} lies as good as at infinity, as for those who never have an event; trust quantiles{(model.Regression is null ? "" : " and fitted values")}, and not the posterior means and sds of the {(model.Regression is null ? "scale" : "coefficients")}.")
        : null;

    public static string NotConverged(double tolerance, NpmleFit fit) => "not converged: " + fit.Reason switch
    {
        StopReason.Cancelled => "interrupted.",
        StopReason.StepLimit when fit.Gap <= tolerance => "the fixed coefficients were still moving.",
        StopReason.StepLimit => Invariant($"the gap is still above {tolerance:0.#e0} after {fit.Rounds} rounds; try a larger --tol."),
        _ => Invariant($"the gap stopped falling above {tolerance:0.#e0}, which may be finer than rounding allows; try a larger --tol."),
    };

    private static void PrintAtoms(TextWriter output, Columns data, Measure prior, int[] shown)
    {
        string Name(int k) => data is { Coefficients: null, X.Length: 1 } && (data.Family.Kind == Kind.Time ? "scale" : data.Family.CountParameter) is { } own ? own : data.Label(k);
        string[][] Table(int digits) =>
        [
            Numbers("weight", shown.Select(j => prior.Weights[j]), digits),
            .. Enumerable.Range(0, prior.Dimension).Select(k => data.Family.Kind == Kind.Matrix
                ? Padded(Name(k), shown.Select(j => Cell.Shorten(data.X[(int)prior.Atoms[j][0]])))
                : Distinguishable(Name(k), [.. shown.Select(j => prior.Atoms[j][k])], digits)),
        ];
        static int Width(IEnumerable<string[]> columns) => columns.Sum(column => column[0].Length);
        string[][] all = Table(UsualDigits) is var full && Width(full) < MostWidth ? full : Table(FewerDigits);
        string[][] fitting = [.. all.TakeWhile((_, c) => c < 2 || Width(all.Take(c + 1)) < MostWidth)];
        TextColumns.Print(output, fitting);
        if (fitting.Length < all.Length)
            output.WriteLine($"  and {Terminal.Count(all.Length - fitting.Length, "more coordinate")}, which the model file has");
    }

    private static void PrintIntervals(TextWriter output, Model model, int[] shown)
    {
        var weights = model.Fit.Prior.Weights;
        TextColumns.Print(
            output,
            Numbers("weight", shown.Select(j => weights[j])),
            Distinguishable("above", [.. shown.Select(j => model.Intervals[j] is var (left, right) && left < right ? left : double.NaN)]),
            Distinguishable("up to or at", [.. shown.Select(j => model.Intervals[j].Right)]),
            Numbers("survival after", shown.Select(j => weights.Skip(j + 1).Sum())));
    }

    private static void PrintCoefficients(TextWriter output, RegressionFit fit)
    {
        output.WriteLine();
        output.WriteLine(fit.Level > 0 ? Invariant($"Fixed coefficients, with {100 * fit.Level:G4}% profile-likelihood intervals:") : "Fixed coefficients:");
        string[][] columns =
        [
            Padded("", fit.Coefficients.Select(own => Cell.Shorten(own.Name))),
            Numbers("estimate", fit.Coefficients.Select(own => own.Estimate)),
            Numbers("lower", fit.Coefficients.Select(own => own.Lower), 4),
            Numbers("upper", fit.Coefficients.Select(own => own.Upper), 4),
        ];
        TextColumns.Print(output, fit.Level > 0 ? columns : columns[..2]);
    }

    // A bound that was rounded down would be no bound.
    private static string RoundedUp(double value)
    {
        double unit = value > 0 && double.IsFinite(value) ? Math.Pow(10, Math.Floor(Math.Log10(value)) - 1) : 1;
        return Invariant($"{Math.Ceiling(value / unit) * unit:0.0e0}");
    }
}
