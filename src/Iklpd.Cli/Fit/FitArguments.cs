using System.CommandLine;
using System.Globalization;

namespace Iklpd.Cli;

/// <summary>The command line of <c>iklpd fit</c>, and the checks that need no data.</summary>
internal sealed class FitArguments
{
    private readonly Argument<string> file = new("FILE") { Description = "A CSV file with a header row." };
    private readonly Option<string> family = Text("--family", "normal|location-scale|poisson|binomial", "The distribution of a row given its parameter.", true);
    private readonly Option<string> x = Text("--x", "COL[,COL...]", "The observations: one column per dimension.", true);
    private readonly Option<string> weight = Text("--weight", "COL", "Row weights, such as frequencies.");
    private readonly Option<string> tolerance = Text("--tol", "GAP", "The gap at which to stop. Default: 1e-6.");
    private readonly Option<string> threads = Text("--threads", "N", "It never changes the result. Default: one per processor.");
    private readonly Option<string> output = Text("--out", "MODEL.json", "Where to write the model.");

    private readonly Option<string>[] known =
    [
        Text("--se", "COLS|NUMBER", "normal: standard errors, one entry for all x columns or one for each. Default: 1."),
        Text("--min-variance", "V", "location-scale, required: the least variance, one for all x columns or one for each."),
        Text("--exposure", "COL", "poisson: the mean of a count is its exposure times the rate. Default: 1."),
        Text("--trials", "COL|NUMBER", "binomial, required: the numbers of trials."),
    ];

    public Command Command(Func<FitRequest, int> run)
    {
        var command = new Command("fit", "Computes the NPMLE of a mixing distribution. Exit code 0: converged; 1: bad input; 2: not converged.");
        command.Arguments.Add(file);
        foreach (Option option in (Option[])[family, x, .. known, weight, tolerance, threads, output])
            command.Options.Add(option);
        command.SetAction(parsed => run(Read(parsed)));
        return command;
    }

    private static Option<string> Text(string name, string value, string description, bool required = false) =>
        new(name) { HelpName = value, Description = description, Required = required };

    private static string[] Entries(string option, string list)
    {
        string[] entries = list.Split(',', StringSplitOptions.TrimEntries);
        return entries.Contains("") ? throw new InputException($"{option} '{list}' has an empty entry.") : entries;
    }

    private FitRequest Read(ParseResult parsed)
    {
        string name = parsed.GetRequiredValue(family);
        Family chosen = Array.Find(Family.All, candidate => candidate.Name.Equals(name, StringComparison.OrdinalIgnoreCase))
            ?? throw new InputException($"--family '{name}' is not one of {string.Join(", ", Family.All.Select(f => f.Name))}.");
        string[] columns = Entries(x.Name, parsed.GetRequiredValue(x));
        if (columns.Length > 1 && !chosen.IsMultivariate)
            throw new InputException($"--x names {columns.Length} columns, but the {chosen.Name} family takes one.");
        return new FitRequest(
            parsed.GetRequiredValue(file), chosen, columns, Known(parsed, chosen, columns.Length), parsed.GetValue(weight)?.Trim(),
            Tolerance(parsed.GetValue(tolerance)), Threads(parsed.GetValue(threads)), parsed.GetValue(output));
    }

    private string[] Known(ParseResult parsed, Family chosen, int dimension)
    {
        string? list = chosen.Default;
        foreach (Option<string> option in known)
        {
            if (parsed.GetValue(option) is not { } given)
                continue;
            list = option.Name == chosen.Option ? given : throw new InputException($"{option.Name} does not apply to the {chosen.Name} family.");
        }
        string[] entries = Entries(chosen.Option, list ?? throw new InputException($"The {chosen.Name} family needs {chosen.Option}."));
        if (entries.Length != 1 && entries.Length != dimension)
            throw new InputException($"{chosen.Option} has {entries.Length} entries, but --x has {dimension}; give one for all, or one for each.");
        return entries.Length == dimension ? entries : [.. Enumerable.Repeat(entries[0], dimension)];
    }

    private static double Tolerance(string? text) =>
        text is null ? new CSharp.NpmleOptions().Tolerance
        : Cell.TryNumber(text, out double gap) && gap > 0 && double.IsFinite(gap) ? gap
        : throw new InputException($"--tol must be a positive number, but is '{text}'.");

    private static int? Threads(string? text) =>
        text is null ? null
        : int.TryParse(text, CultureInfo.InvariantCulture, out int count) && count > 0 ? count
        : throw new InputException($"--threads must be a whole number from 1 up, but is '{text}'.");
}
