namespace Iklpd.Bench;

/// <summary>The tool as <c>dotnet tool install</c> gives it.</summary>
internal sealed class InstalledTool
{
    private static readonly Lazy<InstalledTool> Own = new(() => new(".", "tool"));

    private readonly string folder;

    private InstalledTool(string source, string name)
    {
        folder = Path.Join(Child.Folder, name);
        if (Directory.Exists(folder))
            Directory.Delete(folder, recursive: true);
        Child.Run(
            "dotnet",
            "pack",
            Path.Join(source, "src", "Iklpd.Cli"),
            "-c",
            "Release",
            "-o",
            Path.Join(folder, "packages")
        );
        Child.Run(
            "dotnet",
            "tool",
            "install",
            "Iklpd.Cli",
            "--tool-path",
            folder,
            "--source",
            Path.Join(folder, "packages")
        );
        // A native tool has no assemblies, and the source of an earlier commit is about to be deleted.
        Child.Run("cp", "-r", Path.Join(source, "src/Iklpd.CSharp.Core/bin/Release/net10.0"), Library);
    }

    public static InstalledTool Current => Own.Value;

    public string Command => Path.Join(folder, "iklpd");

    /// <summary>The folder of the library that it was built from.</summary>
    public string Library => Path.Join(folder, "library");

    /// <summary>Built outside the repository, whose own settings would otherwise apply.</summary>
    public static InstalledTool OfCommit(string commit)
    {
        DirectoryInfo source = Directory.CreateTempSubdirectory("iklpd-");
        Child.Run("bash", "-c", $"git archive {commit} | tar -x -C '{source.FullName}'");
        var tool = new InstalledTool(source.FullName, commit);
        source.Delete(recursive: true);
        return tool;
    }
}
