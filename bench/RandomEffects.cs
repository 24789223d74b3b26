using System.Text.Json.Nodes;

namespace Iklpd.Bench;

/// <summary>Counts in groups with fixed coefficients, beside lme4 in the same run.</summary>
internal static class RandomEffects
{
    private const int Covariates = 12;

    public static IEnumerable<string> Table()
    {
        string file = Simulated.CountPanel(100_000, Covariates),
            options = $"--family poisson --x y --group g --fixed {Simulated.Names("u", Covariates)}";
        Child theirs = Child.Peer("Rscript", "bench/glmer.R", file);
        (Child fit, JsonNode npmle) = Child.Fit(3, file, options);
        Child shrink = Child.Iklpd(
            3,
            [
                "shrink",
                file,
                .. options.Split(' '),
                "--save",
                Child.ModelOf(file),
                "--out",
                Path.Join(Child.Folder, "answers.csv"),
            ]
        );
        string Row(string name, Child run, JsonNode model) =>
            $"| {name} | {run.Seconds:F1} s | {run.Memory} | {theirs.Seconds / run.Seconds:F0} | "
            + $"{(double)model["regression"]!["coefficients"]![0]!["estimate"]!:F4} |";
        yield return "| Program | Time | Memory | Times as fast | The first coefficient |";
        yield return "|---|---|---|---|---|";
        yield return $"| `glmer` | {theirs.Seconds:F0} s | {theirs.Memory} | | "
            + $"{(theirs.Output == "" ? "stopped" : $"{double.Parse(theirs.Output):F4}")} |";
        yield return Row("`shrink`, answers written", shrink, JsonNode.Parse(File.ReadAllText(Child.ModelOf(file)))!);
        yield return Row("`fit`", fit, npmle);
    }
}
