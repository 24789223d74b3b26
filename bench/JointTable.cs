namespace Iklpd.Bench;

/// <summary><c>iklpd shrink</c> on rows of several parameters, and on errors that are not as stated.</summary>
internal static class JointTable
{
    private const int Runs = 3;

    public static IEnumerable<string> Table()
    {
        string Normal(int d) => $"normal --x {Simulated.Names("x", d)} --se {Simulated.Names("s", d)}";
        (string Name, string File, string Options)[] tables =
        [
            ("4,000 normal rows near a surface, d = 3", Simulated.Surface(4000, 3), Normal(3)),
            ("5,000 such rows, d = 20", Simulated.Surface(5000, 20), Normal(20)),
            ("5,000 precise normal rows in a plane", Simulated.PrecisePlane(5000), Normal(2)),
            (
                "5,000 rows of six columns with correlated errors",
                Simulated.Overlapping(5000, 6),
                "normal --x " + $"{Simulated.Names("x", 6)} --se 1"
            ),
            (
                "2,000 location-scale rows, two moons",
                Simulated.ScaledMoons(2000, 2),
                "location-scale --x x1,x2 " + "--min-variance 0.01"
            ),
            (
                "2,000 rows of four related counts",
                Simulated.RelatedCounts(2000, 4),
                "binomial --x " + $"{Simulated.Names("x", 4)} --trials n"
            ),
            (
                "20,000 such rows",
                Simulated.RelatedCounts(20_000, 4),
                "binomial --x " + $"{Simulated.Names("x", 4)} --trials n"
            ),
        ];
        yield return "| Table | `shrink` | Memory |";
        yield return "|---|---|---|";
        foreach ((string name, string file, string options) in tables)
        {
            string[] output = ["--out", Path.Join(Child.Folder, "answers.csv")];
            Child run = Child.Iklpd(Runs, ["shrink", file, "--family", .. options.Split(' '), .. output]);
            yield return $"| {name} | {run.Seconds:F1} s | {run.Memory} |";
        }
    }
}
