namespace Iklpd.Cli;

/// <summary>
/// Where the answers for each input go: the file that --out names, or a file each by a folder or a pattern.
/// </summary>
/// <param name="Own">Those of this process's inputs.</param>
/// <param name="Others">The names of those of all other processes.</param>
/// <param name="Place">For a message.</param>
internal sealed record TableTargets(OutputFile[] Own, string[] Others, string Place)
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

    public static TableTargets Prepare(string given, string[] inputs, Terminal terminal)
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
            OutputFile[] one = terminal.Team.IsFirst ? [TableWriter.Prepare(given, terminal, inputs)] : [];
            return new(one, [], one.FirstOrDefault()?.Place ?? given);
        }
        string pattern = isFolder ? Path.Join(given, Mark + ".csv") : given;
        string[] names = [.. inputs.Select(input => pattern.Replace(Mark, Stem(input)))];
        RequireDistinct(given, inputs, names);
        string[] own = terminal.Team.Share(names);
        return new(
            [.. own.Select(name => Prepare(name, terminal))],
            [.. names.Except(own)],
            names.Length == 1 ? names[0] : pattern
        );
    }

    private static OutputFile Prepare(string name, Terminal terminal)
    {
        if (Path.GetDirectoryName(name) is { Length: > 0 } folder)
            OutputFile.Guard($"--out {name}", () =>
            {
                Directory.CreateDirectory(folder);
            });
        return TableWriter.Prepare(name, terminal);
    }

    private static void RequireDistinct(string given, string[] inputs, string[] names)
    {
        if (Paths.FirstRepeat([.. inputs, .. names]) is not var (earlier, later))
            return;
        (string input, string name) = (inputs[later - inputs.Length], names[later - inputs.Length]);
        throw new InputException(
            earlier < inputs.Length
                ? $"--out {given}: the answers for {input} would replace the input {inputs[earlier]}; "
                    + "give another folder or pattern."
                : $"--out {given}: the answers for {inputs[earlier - inputs.Length]} and for {input} would both "
                    + $"go to {name}; rename one."
        );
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
