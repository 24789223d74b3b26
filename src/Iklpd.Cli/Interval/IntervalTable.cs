using Iklpd.CSharp;
using static Iklpd.CSharp.TextColumns;

namespace Iklpd.Cli;

/// <summary>A quantity under the posterior for an observation, or under the prior if that is NaN.</summary>
/// <param name="Estimate">Its value under the NPMLE.</param>
internal sealed record Target(string Name, double X, double Estimate, ConfidenceInterval Interval);

/// <summary>The results of <c>iklpd interval</c>.</summary>
internal static class IntervalTable
{
    private const int Digits = 4;

    public static void Write(TextWriter output, List<Target> targets)
    {
        static string Text(double value) =>
            double.IsNaN(value) ? ""
            : double.IsInfinity(value) ? (value > 0 ? "Inf" : "-Inf")
            : Invariant($"{value}");
        output.Write("quantity,x,estimate,lower,upper,converged\n");
        foreach ((string name, double x, double estimate, ConfidenceInterval interval) in targets)
            output.Write(
                $"{name},{Text(x)},{Text(estimate)},{Text(interval.Lower)},{Text(interval.Upper)},"
                    + (interval.Converged ? "TRUE\n" : "FALSE\n")
            );
    }

    public static void Print(
        TextWriter output,
        string data,
        Localization localization,
        double se,
        List<Target> targets,
        OutputFile? file
    )
    {
        output.WriteLine($"Data            {data}");
        output.WriteLine($"Priors          all that pass {localization.Test}");
        output.WriteLine(Invariant($"Level           {100 * localization.Level:G4}%, for all intervals at once"));
        if (!double.IsNaN(se))
            output.WriteLine(Invariant($"Posteriors      of a row with standard error {se:G4}"));
        output.WriteLine();
        string[] lines = Lines(
            Padded("quantity", targets.Select(target => target.Name)),
            Padded(
                "given x",
                targets.Select(target => double.IsNaN(target.X) ? "(prior)" : Invariant($"{target.X:G6}"))
            ),
            Distinguishable("NPMLE", [.. targets.Select(target => target.Estimate)], Digits),
            Distinguishable("lower", [.. targets.Select(target => target.Interval.Lower)], Digits),
            Distinguishable("upper", [.. targets.Select(target => target.Interval.Upper)], Digits),
            ["", .. targets.Select(target => target.Interval.Converged ? "" : "  NOT converged")]
        );
        Array.ForEach(lines, output.WriteLine);
        output.WriteLine();
        output.WriteLine(
            file is null ? "Nothing was saved; --out OUT.csv keeps the table." : $"Table written to {file.Place}"
        );
    }
}
