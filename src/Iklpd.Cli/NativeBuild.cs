using System.Diagnostics.CodeAnalysis;
using System.Runtime.InteropServices;
using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;

namespace Iklpd.Cli;

/// <summary>
/// Compiling the tool's generic and vector code as it runs takes longer than most fits. So the package for Linux on x64
/// also holds the tool as native programs, one for each vector width. They take plain text only, which keeps the
/// package small.
/// </summary>
internal static unsafe class NativeBuild
{
    /// <summary>
    /// In any word, these rule them out. On a cluster, every process would otherwise open every file to see its format.
    /// </summary>
    private static readonly string[] OthersOnly = ["--plot", "--encoding", "--mpi", ".parquet", ".pq"];

    /// <summary>
    /// Whether this process is one of them. Their compiler makes it true, and drops the code that it rules out.
    /// </summary>
    [FeatureSwitchDefinition("Iklpd.IsNative")]
    public static bool IsRunning => false;

    /// <summary>
    /// For what <see cref="Suits"/> could not foresee, such as a file that was replaced after the start.
    /// </summary>
    public static InputException Lacks(string name) =>
        new($"{name}: the tool's native build cannot take this; run it with IKLPD_NATIVE=0.");

    /// <summary>
    /// Replaces this process with the widest native program that can do its work. If there is none, it returns.
    /// </summary>
    public static void HandOver(string[] arguments)
    {
        string folder = Path.Join(AppContext.BaseDirectory, "native");
        if (
            !Directory.Exists(folder)
            || Environment.GetEnvironmentVariable("IKLPD_NATIVE") == "0"
            || !Suits(arguments)
            || Level() is not { } level
        )
            return;
        if (Version.TryParse(File.ReadAllText(Path.Join(folder, "glibc")), out Version? linked) && Glibc() >= linked)
            Replace(Path.Join(folder, level, "Iklpd.Cli.Native"), arguments);
    }

    /// <summary>
    /// Judged from the words alone, since parsing them takes longer than a small fit. Any doubt means no.
    /// </summary>
    public static bool Suits(string[] arguments)
    {
        for (int i = 0; i < arguments.Length; i++)
        {
            string word = arguments[i];
            bool isOutput = i > 0 && arguments[i - 1] is "--out" or "--save";
            if (Array.Exists(OthersOnly, mark => word.Contains(mark, StringComparison.OrdinalIgnoreCase)))
                return false;
            // An option's value may follow an equals sign or a colon.
            string value = word.StartsWith("--", StringComparison.Ordinal)
                ? word[(word.AsSpan().IndexOfAny('=', ':') + 1)..]
                : word;
            if (!isOutput && (value == "-" || (File.Exists(value) && !IsPlainText(value))))
                return false;
        }
        return true;
    }

    // A pipe has no length, and must not be opened: its writer would take the closing for the end.
    private static bool IsPlainText(string path)
    {
        try
        {
            if (
                (File.ResolveLinkTarget(Path.GetFullPath(path), returnFinalTarget: true) ?? new FileInfo(path))
                is not FileInfo { Exists: true, Length: > 0 }
            )
                return false;
            using var file = File.OpenHandle(path, share: FileShare.ReadWrite);
            byte[] start = new byte[FileFormats.StartLength];
            return FileFormats.Known(start.AsSpan(0, RandomAccess.Read(file, start, 0))) == FileFormat.Text;
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or NotSupportedException)
        {
            return false;
        }
    }

    private static string? Level() =>
        Vector512.IsHardwareAccelerated ? "x86-64-v4"
        : Avx2.IsSupported ? "x86-64-v3"
        : null;

    private static Version? Glibc() =>
        Function("gnu_get_libc_version") is not 0 and var function
        && Version.TryParse(Marshal.PtrToStringUTF8(((delegate* unmanaged<nint>)function)()), out Version? version)
            ? version
            : null;

    /// <summary>One of the C library, or 0.</summary>
    private static nint Function(string name) =>
        NativeLibrary.TryGetExport(NativeLibrary.GetMainProgramHandle(), name, out nint function) ? function : 0;

    private static void Replace(string program, string[] arguments)
    {
        var words = (nint*)NativeMemory.AllocZeroed((nuint)arguments.Length + 2, (nuint)sizeof(nint));
        for (int i = 0; i <= arguments.Length; i++)
            words[i] = Marshal.StringToCoTaskMemUTF8(i == 0 ? program : arguments[i - 1]);
        RemoveDebuggerFiles();
        ((delegate* unmanaged<nint, nint*, int>)Function("execv"))(words[0], words);
    }

    // The runtime removes them when it ends, which it will not get to do. Their names hold the process's number and its
    // start time.
    private static void RemoveDebuggerFiles()
    {
        const int StartTimeAfterName = 20;
        string status = File.Exists("/proc/self/stat") ? File.ReadAllText("/proc/self/stat") : "";
        string[] fields = status[(status.LastIndexOf(')') + 1)..].Split(' ');
        string key =
            Environment.ProcessId.ToString()
            + "-"
            + (fields.Length > StartTimeAfterName ? fields[StartTimeAfterName] : "0");
        foreach (
            string name in new[]
            {
                $"clr-debug-pipe-{key}-in",
                $"clr-debug-pipe-{key}-out",
                $"dotnet-diagnostic-{key}-socket",
            }
        )
            ((delegate* unmanaged<nint, int>)Function("unlink"))(
                Marshal.StringToCoTaskMemUTF8(Path.Join(Path.GetTempPath(), name))
            );
    }
}
