namespace Iklpd.Kernels;

/// <summary>
/// A loaded MPI library, with the handles that differ between the two interfaces: addresses in Open MPI, and numbers in
/// MPICH.
/// </summary>
internal sealed partial class MpiLibrary
{
    /// <summary>The environment variable that names a library in place of the usual ones.</summary>
    public const string Variable = "IKLPD_MPI_LIBRARY";

    /// <summary>
    /// Left alone, UCX, on which MPICH and Open MPI may run, rewrites the code of mmap while the runtime's threads are
    /// calling it, and takes over the signals behind NullReferenceException. Open MPI's patcher does the former too.
    /// </summary>
    private static readonly (string Name, string Value)[] Settings =
    [
        ("UCX_MEM_EVENTS", "no"),
        ("UCX_ERROR_SIGNALS", ""),
        ("UCX_DEBUG_SIGNO", "0"),
        ("OMPI_MCA_memory", "^patcher"),
    ];

    private readonly nint handle;

    private MpiLibrary(string name, nint handle)
    {
        (Name, this.handle) = (name, handle);
        Abi = NativeLibrary.TryGetExport(handle, "ompi_mpi_comm_world", out _) ? MpiAbi.OpenMpi : MpiAbi.Mpich;
        (World, Double, Sum) =
            Abi == MpiAbi.OpenMpi
                ? (Export("ompi_mpi_comm_world"), Export("ompi_mpi_double"), Export("ompi_mpi_op_sum"))
                : (0x44000000, 0x4c00080b, 0x58000003);
    }

    public string Name { get; }

    public MpiAbi Abi { get; }

    /// <summary>MPI_COMM_WORLD</summary>
    public nint World { get; }

    /// <summary>MPI_DOUBLE</summary>
    public nint Double { get; }

    /// <summary>MPI_SUM</summary>
    public nint Sum { get; }

    /// <summary>
    /// The library that suits the launcher. Under the other one, each process would think that it is alone.
    /// </summary>
    /// <param name="named">The user's choice, if there is one.</param>
    public static MpiLibrary Load(Launcher launcher, string? named)
    {
        MpiAbi[] wanted = launcher.Abi is { } only ? [only] : [MpiAbi.OpenMpi, MpiAbi.Mpich];
        string[] names = string.IsNullOrEmpty(named) ? [.. wanted.SelectMany(FileNames)] : [named];
        // .NET's own setter does not reach the environment that native code reads. The user's values stay.
        foreach ((string setting, string value) in OperatingSystem.IsWindows() ? [] : Settings)
            _ = SetVariable(setting, value, overwrite: 0);
        foreach (string name in names)
        {
            if (!NativeLibrary.TryLoad(name, out nint handle))
                continue;
            var library = new MpiLibrary(name, handle);
            library.Export("MPI_Init_thread");
            return wanted.Contains(library.Abi)
                ? library
                : throw new InvalidOperationException(
                    $"The processes were started by {Title(wanted[0])}, but {name} is a library of "
                        + $"{Title(library.Abi)}. Use the mpirun that belongs to it."
                );
        }
        throw new DllNotFoundException(
            string.IsNullOrEmpty(named)
                ? $"The MPI library {string.Join(" or ", names)} cannot be loaded. Install "
                    + $"{string.Join(" or ", wanted.Select(Title))}, or set {Variable} to the library's path."
                : $"The MPI library {named}, which {Variable} names, cannot be loaded."
        );
    }

    public nint Export(string symbol) =>
        NativeLibrary.TryGetExport(handle, symbol, out nint address)
            ? address
            : throw new DllNotFoundException($"{Name} is no library of MPI 3 or later: it has no {symbol}.");

    [LibraryImport("libc", EntryPoint = "setenv", StringMarshalling = StringMarshalling.Utf8)]
    private static partial int SetVariable(string name, string value, int overwrite);

    private static string Title(MpiAbi abi) => abi == MpiAbi.OpenMpi ? "Open MPI" : "MPICH";

    // With their versions: a plain libmpi.so may be a link to either.
    private static string[] FileNames(MpiAbi abi) =>
        (abi, OperatingSystem.IsMacOS()) switch
        {
            (MpiAbi.OpenMpi, false) => ["libmpi.so.40"],
            (MpiAbi.OpenMpi, true) => ["libmpi.40.dylib"],
            (_, false) => ["libmpi.so.12", "libmpich.so.12"],
            (_, true) => ["libmpi.12.dylib"],
        };
}
