namespace Iklpd.Bench;

/// <summary><c>iklpd shrink</c> on small tables that take much work.</summary>
internal static class HardTables
{
    public static IEnumerable<string> Table()
    {
        (int Rows, Work Work)[] all =
        [
            (
                8000,
                new(
                    "19 columns with a curved prior of full rank",
                    rows => Simulated.Curved(rows, 19),
                    $"shrink {Work.Normal(19)}"
                )
            ),
            (4000, new("Three columns near a surface", rows => Simulated.Surface(rows, 3), $"shrink {Work.Normal(3)}")),
            (5000, new("Precise rows in a plane", Simulated.PrecisePlane, $"shrink {Work.Normal(2)}")),
            (
                2000,
                new(
                    "Location-scale rows, two moons",
                    rows => Simulated.ScaledMoons(rows, 2),
                    "shrink location-scale --x x1,x2 --min-variance 0.01"
                )
            ),
            (5000, new("Precise counts", Simulated.PreciseCounts, "shrink binomial --x x --trials n")),
            (
                5000,
                new(
                    "`--se-df 2` and a covariate",
                    Simulated.Covariates,
                    "shrink normal --x x --se s --se-df 2 --covariates u"
                )
            ),
            (
                5000,
                new(
                    "Student's t with a number and a category",
                    Simulated.Covariates,
                    "shrink student-t --x x --se s --df 3 --covariates u --categorical g"
                )
            ),
            (1000, new("Identical counts", Simulated.Identical, "shrink binomial --x x --trials n")),
        ];
        yield return "| Table | Rows | `shrink` | Memory |";
        yield return "|---|---|---|---|";
        foreach ((int rows, Work work) in all)
        {
            Child run = work.ByTool(rows, 3);
            yield return $"| {work.Name} | {rows:N0} | {run.Seconds:F2} s | {run.Memory} |";
        }
    }
}
