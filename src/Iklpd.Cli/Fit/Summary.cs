using System.Globalization;
using Iklpd.CSharp;

namespace Iklpd.Cli;

/// <summary>What a person reads after a fit.</summary>
internal static class Summary
{
    private const int MostAtoms = 15;

    /// <summary>With fewer rows, two or three atoms are already most of them.</summary>
    private const int LeastRowsToOverfit = 8;

    public static void Print(TextWriter output, DataFile data, Likelihood likelihood, Model model)
    {
        NpmleFit fit = model.Fit;
        output.WriteLine($"Data            {Terminal.Count(likelihood.RowCount - likelihood.UnusedRows.Length, "row")}, {data.Description}");
        output.WriteLine($"Result          {(fit.Converged ? "converged" : "NOT converged")} after {Terminal.Count(fit.Rounds, "round")}");
        output.WriteLine(Invariant($"Log-likelihood  {fit.LogLikelihood:F6}"));
        output.WriteLine(fit.GapKind == GapKind.Bound
            ? $"Gap             {RoundedUp(fit.Gap)} (bound: the optimum is at most {RoundedUp(fit.Gap * likelihood.TotalWeight)} higher)"
            : $"Gap             {RoundedUp(fit.Gap)} (estimate from a search; the true gap may be larger)");
        if (model.Smoothed is { } smoothed)
            output.WriteLine(Invariant($"Smoothed prior  {smoothed.Count} points, log-likelihood {likelihood.LogLikelihood(smoothed):F6}"));
        output.WriteLine($"Atoms           {fit.Prior.Count}{(fit.Prior.Count > MostAtoms ? $", of which the {MostAtoms} heaviest:" : "")}");
        output.WriteLine();
        PrintAtoms(output, data, fit.Prior);
    }

    public static string WhyUnused(Family family) => "left out of the fit for a missing value" + family.Knowns.FirstOrDefault()?.WhyUnused;

    /// <summary>A warning if most rows have an atom of their own. Weights above 1 are counts of rows.</summary>
    public static string? Overfitted(Likelihood likelihood, NpmleFit fit)
    {
        double rows = Math.Max(likelihood.RowCount - likelihood.UnusedRows.Length, likelihood.TotalWeight);
        return 2 * fit.Prior.Count > rows && rows >= LeastRowsToOverfit
            ? Invariant($"most rows have an atom of their own ({fit.Prior.Count:N0} for {rows:N0}), so this prior barely shrinks them and its intervals are too short; use iklpd shrink.")
            : null;
    }

    public static string NotConverged(double tolerance, NpmleFit fit) => "not converged: " + fit.Reason switch
    {
        StopReason.Cancelled => "interrupted.",
        StopReason.StepLimit => Invariant($"the gap is still above {tolerance:0.#e0} after {fit.Rounds} rounds; try a larger --tol."),
        _ => Invariant($"the gap stopped falling above {tolerance:0.#e0}, which may be finer than rounding allows; try a larger --tol."),
    };

    private static void PrintAtoms(TextWriter output, DataFile data, Measure prior)
    {
        int[] shown = [.. Enumerable.Range(0, prior.Count)];
        if (shown.Length > MostAtoms)
            shown = [.. shown.OrderByDescending(j => prior.Weights[j]).Take(MostAtoms).Order()];
        IEnumerable<string> Cells(int k) => data.Family.Kind == Kind.Matrix
            ? shown.Select(j => data.X[(int)prior.Atoms[j][0]])
            : Distinguishable([.. shown.Select(j => prior.Atoms[j][k])]);
        string[] names = data.Family.CountParameter is { } parameter ? [parameter] : data.Family.Parameters(data.X);
        List<string[]> columns = [["weight", .. shown.Select(j => Invariant($"{prior.Weights[j]:G6}"))]];
        columns.AddRange(names.Select((name, k) => (string[])[name, .. Cells(k)]));
        for (int row = 0; row <= shown.Length; row++)
            output.WriteLine(string.Concat(columns.Select(column => column[row].PadLeft(column.Max(cell => cell.Length) + 3))));
    }

    // Six digits, and more when the values share their leading ones.
    private static IEnumerable<string> Distinguishable(double[] values)
    {
        double spread = values.Max() - values.Min(), size = values.Max(Math.Abs);
        int digits = spread > 0 ? Math.Clamp(6 + (int)Math.Log10(size / spread), 6, 17) : 6;
        return values.Select(value => value.ToString($"G{digits}", CultureInfo.InvariantCulture));
    }

    // A bound that was rounded down would be no bound.
    private static string RoundedUp(double value)
    {
        double unit = value > 0 && double.IsFinite(value) ? Math.Pow(10, Math.Floor(Math.Log10(value)) - 1) : 1;
        return Invariant($"{Math.Ceiling(value / unit) * unit:0.0e0}");
    }
}
