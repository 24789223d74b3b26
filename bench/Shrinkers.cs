namespace Iklpd.Bench;

/// <summary>
/// <c>iklpd shrink</c> beside ashr and mashr, whole process beside whole process, judged by the truth.
/// </summary>
internal static class Shrinkers
{
    /// <summary>A sign is called where the lfsr is below this.</summary>
    private const double Called = 0.05;

    public static IEnumerable<string> Table()
    {
        yield return "| Work | Iklpd | Peer | Times as fast | Squared error, over the peer's "
            + "| Right calls, over the peer's | Wrong calls |";
        yield return "|---|---|---|---|---|---|---|";
        yield return Row(
            100_000,
            new("ashr, 100,000 rows", rows => Simulated.Conditions(rows, 1), $"shrink {Work.Normal(1)}")
        );
        yield return Row(
            5000,
            new(
                "mashr, 5,000 rows of 10 conditions",
                rows => Simulated.Conditions(rows, 10),
                $"shrink {Work.Normal(10)}"
            )
        );
    }

    private static string Row(int rows, Work work)
    {
        string answers = Path.Join(Child.Folder, "answers.csv");
        Dictionary<string, double[]> truth = Inputs.Read(work.File(rows));
        (double Error, double Right, double Wrong) Score()
        {
            Dictionary<string, double[]> found = Inputs.Read(answers);
            var cells = work["x"]
                .SelectMany(x => truth[$"true_{x}"].Zip(found[$"{x}_mean"], found[$"{x}_lfsr"]))
                .ToArray();
            ILookup<bool, double> calls = cells
                .Where(cell => cell.Third < Called)
                .ToLookup(cell => cell.First * cell.Second > 0, cell => cell.First);
            return (
                cells.Sum(cell => Math.Pow(cell.First - cell.Second, 2)),
                calls[true].Count(),
                calls[false].Count()
            );
        }
        (Child ours, var own) = (work.ByTool(rows, 5), Score());
        (Child theirs, var other) = (Child.Run("Rscript", "bench/shrink.R", work.File(rows), answers), Score());
        return $"| {work.Name} | {ours.Seconds:F2} s, {ours.Memory} | {theirs.Seconds:F1} s, {theirs.Memory} | "
            + $"{theirs.Seconds / ours.Seconds:F0} | {own.Error / other.Error:F3} | {own.Right / other.Right:F3} | "
            + $"{own.Wrong / (own.Right + own.Wrong):P1}; the peer's {other.Wrong / (other.Right + other.Wrong):P1} |";
    }
}
