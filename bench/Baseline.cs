namespace Iklpd.Bench;

/// <summary>This version beside another commit, in turns.</summary>
internal static class Baseline
{
    /// <summary>The exact iterates of the paper's location experiment. It prints their seconds.</summary>
    private const string ExactSteps = """
        open Iklpd
        let rows = System.IO.File.ReadAllLines fsi.CommandLineArgs[1] |> Array.map (fun line -> line.Split ',')
        let column name = rows[1..] |> Array.map (fun row -> float row[System.Array.IndexOf(rows[0], name)]), Same 1.0
        let loss = Functional.npmle (Likelihood.multivariateNormal [ column "x1"; column "x2" ])
        let grid = Domain.grid 61 (Domain.box [ -6.0, 6.0; -6.0, 6.0 ])
        let start = Measure.uniform grid |> Measure.tilt (fun t -> -(t[0] * t[0] + t[1] * t[1]) / 8.0)
        let clock = System.Diagnostics.Stopwatch.StartNew()
        Run.iterates (Step.exact loss) (Schedule.geometric 5.0 1.15) start |> Seq.item 24 |> ignore
        printf "%f" clock.Elapsed.TotalSeconds
        """;

    public static IEnumerable<string> Table(string commit)
    {
        (InstalledTool old, InstalledTool own) = (InstalledTool.OfCommit(commit), InstalledTool.Current);
        string Public(string name) => Path.Join(Child.Data, "mixtures", $"{name}.csv");
        yield return $"| Work | {commit} | Now | Times as fast, and its range |";
        yield return "|---|---|---|---|";
        const string Normal = "normal --x x --se s";
        (string Name, string File, string Options, int Turns)[] fits =
        [
            ("galaxies, 82 rows", Public("galaxies"), "normal --x velocity --se 1000", 9),
            ("100,000 rows", Simulated.Line(100_000), Normal, 9),
            ("1,000,000 rows", Simulated.Line(1_000_000), Normal, 9),
            ("two_moons", Public("two_moons"), "normal --x x1,x2 --se 1", 9),
            ("apogee", Public("apogee"), "normal --x mg_fe,si_fe --se se_mg_fe,se_si_fe", 9),
            ("5,000 precise counts", Simulated.PreciseCounts(5000), "binomial --x x --trials n", 3),
            ("5,000 precise rows in a plane", Simulated.PrecisePlane(5000), "normal --x x1,x2 --se s1,s2", 3),
            (
                "5,000 rows, d = 10",
                Simulated.Surface(5000, 10),
                $"normal --x {Simulated.Names("x", 10)} --se {Simulated.Names("s", 10)}",
                3
            ),
        ];
        foreach ((string name, string file, string options, int turns) in fits)
            yield return Row($"fit: {name}", turns, tool =>
                Child.Run(tool.Command, ["fit", file, "--family", .. options.Split(' ')]).Seconds
            );
        (string Name, string File, string Options, int Turns)[] tables =
        [
            ("300 rows", Simulated.Line(300), Normal, 9),
            ("100,000 rows", Simulated.Line(100_000), Normal, 5),
            ("100,000 rows with a trend", Simulated.Trend(100_000), Normal + " --covariates s", 5),
            ("1,000,000 rows", Simulated.Line(1_000_000), Normal, 3),
            ("100,000 binomial rows", Simulated.Counts(100_000), "binomial --x x --trials n", 3),
            (
                "5,000 rows, d = 5",
                Simulated.Surface(5000, 5),
                $"normal --x {Simulated.Names("x", 5)} --se {Simulated.Names("s", 5)}",
                3
            ),
        ];
        string[] output = ["--out", Path.Join(Child.Folder, "answers.csv")];
        foreach ((string name, string file, string options, int turns) in tables)
            yield return Row($"shrink: {name}", turns, tool =>
                Child.Run(tool.Command, ["shrink", file, "--family", .. options.Split(' '), .. output]).Seconds
            );

        string script = Path.Join(Child.Folder, "exact.fsx");
        File.WriteAllText(script, ExactSteps);
        yield return Row("25 exact steps on a 61×61 grid", 3, tool =>
            double.Parse(
                Child
                    .Run(
                        "dotnet",
                        "fsi",
                        $"-r:{tool.Library}/Iklpd.Kernels.dll",
                        $"-r:{tool.Library}/Iklpd.Core.dll",
                        script,
                        Public("two_moons")
                    )
                    .Output
            )
        );

        string Row(string name, int count, Func<InstalledTool, double> seconds)
        {
            (double Old, double Own)[] turns =
            [
                .. Enumerable
                    .Range(0, count)
                    .Select(_ => (Old: seconds(old), Own: seconds(own)))
                    .OrderBy(turn => turn.Old / turn.Own),
            ];
            string Ratio(Index place) => $"{turns[place].Old / turns[place].Own:F2}";
            return $"| {name} | {turns[count / 2].Old:F2} s | {turns[count / 2].Own:F2} s | {Ratio(count / 2)} "
                + $"({Ratio(0)} to {Ratio(^1)}) |";
        }
    }
}
