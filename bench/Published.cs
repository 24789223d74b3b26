using System.Reflection;
using System.Runtime.Loader;

namespace Iklpd.Bench;

/// <summary>Runs this program's code on the library as <c>dotnet publish</c> precompiles it.</summary>
internal sealed class Published : AssemblyLoadContext
{
    private readonly string folder = Path.GetFullPath(Path.Join(Child.Folder, "published"));

    private Published() => Child.Run("dotnet", "publish", "src/Iklpd.Cli", "-c", "Release", "-o", folder);

    public static T Call<T>(Type owner, string method, params object[] arguments) =>
        (T)
            new Published()
                .LoadFromAssemblyPath(owner.Assembly.Location)
                .GetType(owner.FullName!)!
                .GetMethod(method)!
                .Invoke(null, arguments)!;

    protected override Assembly? Load(AssemblyName name) =>
        Path.Join(folder, name.Name + ".dll") is var path && File.Exists(path) ? LoadFromAssemblyPath(path) : null;
}
