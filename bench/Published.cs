using System.Reflection;
using System.Runtime.Loader;

namespace Iklpd.Bench;

/// <summary>Runs this program's code on the precompiled library of the installed tool.</summary>
internal sealed class Published : AssemblyLoadContext
{
    public static T Call<T>(Type owner, string method, params object[] arguments) =>
        (T)new Published().LoadFromAssemblyPath(owner.Assembly.Location).GetType(owner.FullName!)!.GetMethod(method)!.Invoke(null, arguments)!;

    protected override Assembly? Load(AssemblyName name) =>
        Path.Join(InstalledTool.Current.Library, name.Name + ".dll") is var path && File.Exists(path) ? LoadFromAssemblyPath(path) : null;
}
