namespace Iklpd.Cli;

/// <summary>
/// Where the answers for each input go: the file that --out names, or a file each by a folder or a pattern.
/// </summary>
/// <param name="Own">Those of this process's inputs.</param>
/// <param name="Place">For a message.</param>
internal sealed record TableTargets(OutputFile[] Own, string Place)
{
    /// <summary>In a pattern, an input's name without its folder and its endings.</summary>
    private const string Mark = "{name}";

    private static readonly string[] Packings = [".gz", ".bgz", ".bz2", ".xz", ".zst", ".zip"];
    private static readonly string[] Formats =
    [
        ".csv",
        ".tsv",
        ".tab",
        ".txt",
        ".dat",
        ".parquet",
        ".pq",
        ".xlsx",
        ".xls",
    ];

    public static TableTargets Prepare(string given, string[] inputs, Outputs outputs, Team team)
    {
        bool isFolder =
            !given.Contains(Mark)
            && (
                Directory.Exists(given)
                || Path.EndsInDirectorySeparator(given)
                || (inputs.Length > 1 && given is not ("" or "-") && !Path.HasExtension(given) && !Path.Exists(given))
            );
        if (!isFolder && !given.Contains(Mark))
        {
            if (inputs.Length > 1)
                throw new InputException(
                    $"--out {given}: each of several files gets its own answers; give a folder, "
                        + $"or a pattern such as 'out/{Mark}.csv.gz'."
                );
            OutputFile? one = TableWriter.Prepare(given, outputs, team.IsFirst);
            return new(one is null ? [] : [one], one?.Place ?? given);
        }
        string pattern = isFolder ? Path.Join(given, Mark + ".csv") : given;
        string[] names = [.. inputs.Select(input => pattern.Replace(Mark, Stem(input)))];
        string[] own = team.Share(names);
        OutputFile? Prepare(string name) => TableWriter.Prepare(name, outputs, own.Contains(name), makesFolder: true);
        return new([.. names.Select(Prepare).OfType<OutputFile>()], names.Length == 1 ? names[0] : pattern);
    }

    private static string Stem(string input)
    {
        static string Without(string[] endings, string name) =>
            endings.Contains(Path.GetExtension(name).ToLowerInvariant())
                ? Path.GetFileNameWithoutExtension(name)
                : name;
        return input == "-"
            ? throw new InputException(
                "--out: standard input has no name to give its answers in a folder or a pattern."
            )
            : Without(Formats, Without(Packings, Path.GetFileName(input)));
    }
}
