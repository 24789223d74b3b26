namespace Iklpd.Bench;

/// <summary>A work's table in memory, as a caller of the library would have it.</summary>
internal sealed record Inputs(Work Work, Dictionary<string, double[]> Columns)
{
    public static Inputs Read(Work work, int rows) => new(work, Read(work.File(rows)));

    public static Dictionary<string, double[]> Read(string file)
    {
        string[] header = File.ReadLines(file).First().Split(',');
        List<double>[] columns = [.. header.Select(_ => new List<double>())];
        foreach (string line in File.ReadLines(file).Skip(1))
        {
            foreach ((int c, string cell) in line.Split(',').Index())
                columns[c].Add(double.Parse(cell));
        }
        return header.Zip(columns).ToDictionary(pair => pair.First, pair => pair.Second.ToArray());
    }

    public Inputs Row(int row) =>
        this with
        {
            Columns = Columns.ToDictionary(own => own.Key, own => own.Value[row..(row + 1)]),
        };

    /// <summary>The columns that an option names.</summary>
    public double[][] this[string option] => [.. Work[option].Select(name => Columns[name])];

    /// <summary>For each x column, the option's column or number.</summary>
    public T[] Known<T>(string option, Func<double, T> same, Func<double[], T> each) =>
        [
            .. Work["x"]
                .Select((_, k) => Work[option][k % Work[option].Length])
                .Select(entry =>
                    Columns.TryGetValue(entry, out double[]? column) ? each(column) : same(double.Parse(entry))
                ),
        ];
}
