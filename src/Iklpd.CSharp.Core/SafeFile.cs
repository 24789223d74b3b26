using Microsoft.FSharp.Core;

namespace Iklpd.CSharp;

/// <summary>The library's AtomicFile, for the pictures and the tool.</summary>
internal static class SafeFile
{
    public static void Write(string path, Action<Stream> fill) => AtomicFile.write(path, FuncConvert.FromAction(fill));

    public static bool TryStream(string path, Action<Stream> fill) =>
        AtomicFile.tryStream(path, FuncConvert.FromAction(fill));

    public static string Resolve(string path) => AtomicFile.resolve(path);

    public static bool IsDevice(string path) => AtomicFile.isDevice(path);

    public static bool MayBeStream(string path) => AtomicFile.mayBeStream(path);

    public static string Draft(string path, Action<Stream> fill) =>
        AtomicFile.draft(path, FuncConvert.FromAction(fill));

    public static void Publish(string draft, string path) => AtomicFile.publish(draft, path);
}
