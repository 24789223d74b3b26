namespace Iklpd.Bench;

/// <summary><c>iklpd shrink</c> on rows of several parameters, and on errors that are not as stated.</summary>
internal static class JointTable
{
    private const int Runs = 3;

    public static IEnumerable<string> Table()
    {
        string X(int d) => Simulated.Names("x", d);
        string Normal(int d) => $"normal --x {X(d)} --se {Simulated.Names("s", d)}";
        (string Name, string File, string Options)[] tables =
        [
            ("200 normal rows near a surface, d = 3", Simulated.Surface(200, 3), Normal(3)),
            ("4,000 such rows", Simulated.Surface(4000, 3), Normal(3)),
            ("5,000 such rows, d = 20", Simulated.Surface(5000, 20), Normal(20)),
            ("4,000 such rows, d = 2", Simulated.Surface(4000, 2), Normal(2)),
            ("5,000 precise normal rows in a plane", Simulated.PrecisePlane(5000), Normal(2)),
            (
                "5,000 rows of six columns with correlated errors",
                Simulated.Overlapping(5000, 6),
                $"normal --x {X(6)} --se 1"
            ),
            (
                "10,000 rows with an empirical null",
                Simulated.Overlapping(10_000, 1),
                "normal --x x1 --se 0.8 --se-inflation estimate"
            ),
            (
                "2,000 location-scale rows, two moons",
                Simulated.ScaledMoons(2000, 2),
                "location-scale --x x1,x2 --min-variance 0.01"
            ),
            (
                "2,000 location-scale groups",
                Simulated.Panel(20_000),
                "location-scale --x x --group g --min-variance 0.001"
            ),
            (
                "1,500 rows of two related probabilities",
                Simulated.RelatedCounts(1500, 2),
                $"binomial --x {X(2)} --trials n"
            ),
            ("2,000 rows of four related rates", Simulated.RelatedCounts(2000, 4), $"poisson --x {X(4)} --exposure n"),
            ("20,000 such rows", Simulated.RelatedCounts(20_000, 4), $"poisson --x {X(4)} --exposure n"),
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
