using System.Globalization;
using static System.FormattableString;

namespace Iklpd.Cli;

/// <summary>What a person reads after a fit.</summary>
internal static class Summary
{
    private const int MostAtoms = 15;

    public static void Print(TextWriter output, FitRequest request, FitData data, CSharp.NpmleFit fit, double totalWeight)
    {
        string Names(Source[] sources) => string.Join(",", sources.Select(source => source.Name));
        string known = $"{request.Family.Option[2..]} = {Names(data.Known)}";
        string weight = data.Weight is null ? "" : $", weight = {data.Weight.Name}";
        string excess = RoundedUp(fit.Gap * totalWeight);
        output.WriteLine($"Data            {Count(data.Lines.Length, "row")}, {request.Family.Name}: x = {Names(data.X)}, {known}{weight}");
        output.WriteLine($"Result          {(fit.Converged ? "converged" : "NOT converged")} after {Count(fit.Rounds, "round")}");
        output.WriteLine(Invariant($"Log-likelihood  {fit.LogLikelihood:F6}"));
        output.WriteLine(fit.GapKind == CSharp.GapKind.Bound
            ? $"Gap             {RoundedUp(fit.Gap)} (bound: the optimum is at most {excess} higher)"
            : $"Gap             {RoundedUp(fit.Gap)} (estimate from a search; the true gap may be larger)");
        output.WriteLine($"Atoms           {fit.Atoms.Length}{(fit.Atoms.Length > MostAtoms ? $", of which the {MostAtoms} heaviest:" : "")}");
        output.WriteLine();
        PrintAtoms(output, request.Family.Parameters([.. data.X.Select(source => source.Name)]), fit);
        if (request.Out is not null)
            output.WriteLine($"{Environment.NewLine}Model written to {request.Out}");
    }

    public static string SkippedRows(string file, int[] lines) =>
        $"iklpd: warning: {file}: left out {Count(lines.Length, "row")} with a missing value or an infinite standard error " +
        $"({(lines.Length == 1 ? "line" : "lines")} {string.Join(", ", lines.Take(5))}{(lines.Length > 5 ? ", ..." : "")}).";

    public static string NotConverged(FitRequest request, CSharp.NpmleFit fit) => "iklpd: not converged: " + fit.Reason switch
    {
        CSharp.StopReason.Cancelled => "interrupted.",
        CSharp.StopReason.StepLimit => Invariant($"the gap is still above {request.Tolerance:0.#e0} after {fit.Rounds} rounds; try a larger --tol."),
        _ => Invariant($"the gap stopped falling above {request.Tolerance:0.#e0}, which may be finer than rounding allows; try a larger --tol."),
    };

    private static void PrintAtoms(TextWriter output, string[] parameters, CSharp.NpmleFit fit)
    {
        int[] shown = [.. Enumerable.Range(0, fit.Atoms.Length)];
        if (shown.Length > MostAtoms)
            shown = [.. shown.OrderByDescending(j => fit.Weights[j]).Take(MostAtoms).Order()];
        List<string[]> columns = [["weight", .. shown.Select(j => Invariant($"{fit.Weights[j]:G6}"))]];
        columns.AddRange(parameters.Select((name, k) => (string[])[name, .. Distinguishable([.. shown.Select(j => fit.Atoms[j][k])])]));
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

    private static string Count(int count, string noun) => Invariant($"{count:N0} {noun}{(count == 1 ? "" : "s")}");
}
