using System.Globalization;
using Iklpd.CSharp;

namespace Iklpd.Cli;

/// <summary>What a person reads after a fit.</summary>
internal static class Summary
{
    private const int MostAtoms = 15;

    /// <summary>A terminal's usual width. A table that would be wider gets fewer digits, and then fewer columns.</summary>
    private const int MostWidth = 80, UsualDigits = 6, FewerDigits = 3, LongestName = 16;

    /// <summary>With fewer rows, two or three atoms are already most of them.</summary>
    private const int LeastRowsToOverfit = 8;

    public static void Print(TextWriter output, Columns data, Likelihood likelihood, Model model)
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

    private static void PrintAtoms(TextWriter output, Columns data, Measure prior)
    {
        int[] shown = [.. Enumerable.Range(0, prior.Count)];
        if (shown.Length > MostAtoms)
            shown = [.. shown.OrderByDescending(j => prior.Weights[j]).Take(MostAtoms).Order()];
        string[] Padded(string name, IEnumerable<string> cells)
        {
            string[] column = [name.Length > LongestName ? $"{name[..(LongestName - 3)]}..." : name, .. cells];
            return Array.ConvertAll(column, cell => cell.PadLeft(column.Max(other => other.Length) + 2));
        }
        string[][] Table(int digits) =>
        [
            Padded("weight", shown.Select(j => prior.Weights[j].ToString($"G{digits}", CultureInfo.InvariantCulture))),
            .. Enumerable.Range(0, prior.Dimension).Select(k => Padded(
                data.Family.CountParameter ?? data.Label(k),
                data.Family.Kind == Kind.Matrix ? shown.Select(j => Cell.Shorten(data.X[(int)prior.Atoms[j][0]])) : Distinguishable([.. shown.Select(j => prior.Atoms[j][k])], digits))),
        ];
        static int Width(IEnumerable<string[]> columns) => columns.Sum(column => column[0].Length);
        string[][] all = Table(UsualDigits) is var full && Width(full) < MostWidth ? full : Table(FewerDigits);
        string[][] fitting = [.. all.TakeWhile((_, c) => c < 2 || Width(all.Take(c + 1)) < MostWidth)];
        for (int row = 0; row <= shown.Length; row++)
            output.WriteLine(string.Concat(fitting.Select(column => column[row])));
        if (fitting.Length < all.Length)
            output.WriteLine($"  and {Terminal.Count(all.Length - fitting.Length, "more coordinate")}, which the model file has");
    }

    // More digits when the values share their leading ones.
    private static IEnumerable<string> Distinguishable(double[] values, int least)
    {
        double spread = values.Max() - values.Min(), size = values.Max(Math.Abs);
        int digits = spread > 0 ? Math.Clamp(least + (int)Math.Log10(size / spread), least, 17) : UsualDigits;
        return values.Select(value => value.ToString($"G{digits}", CultureInfo.InvariantCulture));
    }

    // A bound that was rounded down would be no bound.
    private static string RoundedUp(double value)
    {
        double unit = value > 0 && double.IsFinite(value) ? Math.Pow(10, Math.Floor(Math.Log10(value)) - 1) : 1;
        return Invariant($"{Math.Ceiling(value / unit) * unit:0.0e0}");
    }
}
