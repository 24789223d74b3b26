using Iklpd.CSharp;

namespace Iklpd.Cli;

/// <summary>Tells whether the names of files stand for the same one.</summary>
internal static class Paths
{
    public static StringComparer Comparer { get; } =
        OperatingSystem.IsLinux() ? StringComparer.Ordinal : StringComparer.OrdinalIgnoreCase;

    /// <summary>The files of a command, once it is clear that no rows would count twice.</summary>
    public static string[] OfInputs(string[] names, Team team)
    {
        if (team.Cluster is not null && names.Contains("-"))
            throw new InputException($"{ClusterRun.Flag} does not read standard input; give the files' names.");
        if (names.Length > 1 && FirstRepeat(names) is var (earlier, later))
            throw new InputException(
                $"{names[later]}: this file is given "
                    + $"twice{(names[earlier] == names[later] ? "" : $", also as {names[earlier]}")}."
            );
        return names;
    }

    /// <summary>The places of the first two names that lead to the same file, through any links.</summary>
    public static (int Earlier, int Later)? FirstRepeat(string[] names)
    {
        Dictionary<string, int> seen = new(Comparer);
        foreach ((int place, string name) in names.Index())
        {
            string path = Resolved(name);
            if (!seen.TryAdd(path, place))
                return (seen[path], place);
        }
        return null;
    }

    private static string Resolved(string name)
    {
        try
        {
            return name == "-" ? name : SafeFile.Resolve(name);
        }
        // Opening it will explain that.
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or ArgumentException)
        {
            return name;
        }
    }
}
