using Microsoft.FSharp.Core;

namespace Iklpd.CSharp;

/// <summary>The library's way of saving, for the tool's own outputs.</summary>
internal static class SafeFile
{
    public static void Write(string path, Action<Stream> fill) => AtomicFile.write(path, FuncConvert.FromAction(fill));

    /// <summary>Fails as writing would, and changes nothing.</summary>
    public static void Check(string path) => AtomicFile.check(path);

    public static void DeleteDrafts() => AtomicFile.deleteDrafts();

    /// <summary>Follows the links in every part of a path.</summary>
    public static string Resolve(string path) => DestinationModule.resolve(path);

    /// <summary>Whether it is a plain file, which appears whole or not at all.</summary>
    public static bool IsRegular(string path) => DestinationModule.ofPath(path) is Destination.Regular;

    public static bool IsStandardOutput(string path) =>
        DestinationModule.ofPath(path) is Destination.Descriptor { _number: 1 };

    /// <summary>Whether it may be a terminal.</summary>
    public static bool IsCharacterDevice(string path) => Posix.status(path)?.Value.IsCharacterDevice ?? false;

    /// <summary>Unlike the console's own stream, it fails when its reader has gone.</summary>
    public static Stream OpenStandardOutput() =>
        OperatingSystem.IsWindows() ? Console.OpenStandardOutput() : new Posix.DescriptorStream(1);

    public static Stream OpenStandardError() =>
        OperatingSystem.IsWindows() ? Console.OpenStandardError() : new Posix.DescriptorStream(2);

    /// <summary>A regular file that is written now, and appears only once it is published.</summary>
    public sealed class Draft(string path) : IDisposable
    {
        private readonly AtomicFile.Draft core = new(Resolve(path));

        public void Fill(Action<Stream> fill) => core.Fill(FuncConvert.FromAction(fill));

        public void Publish() => core.Publish();

        public void Dispose() => ((IDisposable)core).Dispose();
    }
}
