using System.Runtime.InteropServices;

namespace Iklpd.Kernels;

/// <summary>A loaded MPI library, with the handles that differ between the two interfaces: addresses in Open MPI, and numbers in MPICH.</summary>
internal sealed class MpiLibrary
{
    /// <summary>The environment variable that names a library in place of the usual ones.</summary>
    public const string Variable = "IKLPD_MPI_LIBRARY";

    private readonly nint handle;

    private MpiLibrary(string name, nint handle)
    {
        (Name, this.handle) = (name, handle);
        Abi = NativeLibrary.TryGetExport(handle, "ompi_mpi_comm_world", out _) ? MpiAbi.OpenMpi : MpiAbi.Mpich;
        (World, Double, Sum) = Abi == MpiAbi.OpenMpi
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

    /// <summary>The library that suits the launcher. Under the other one, each process would think that it is alone.</summary>
    /// <param name="named">The user's choice, if there is one.</param>
    public static MpiLibrary Load(Launcher launcher, string? named)
    {
        MpiAbi[] wanted = launcher.Abi is { } only ? [only] : [MpiAbi.OpenMpi, MpiAbi.Mpich];
        string[] names = string.IsNullOrEmpty(named) ? [.. wanted.SelectMany(FileNames)] : [named];
        foreach (string name in names)
        {
            if (!NativeLibrary.TryLoad(name, out nint handle))
                continue;
            var library = new MpiLibrary(name, handle);
            library.Export("MPI_Init_thread");
            return wanted.Contains(library.Abi) ? library : throw new InvalidOperationException(
                $"The processes were started by {Title(wanted[0])}, but {name} is a library of {Title(library.Abi)}. Use the mpirun that belongs to it.");
        }
        throw new DllNotFoundException(string.IsNullOrEmpty(named)
            ? $"The MPI library {string.Join(" or ", names)} cannot be loaded. Install {string.Join(" or ", wanted.Select(Title))}, or set {Variable} to the library's path."
            : $"The MPI library {named}, which {Variable} names, cannot be loaded.");
    }

    public nint Export(string symbol) => NativeLibrary.TryGetExport(handle, symbol, out nint address)
        ? address
        : throw new DllNotFoundException($"{Name} is no library of MPI 3 or later: it has no {symbol}.");

    private static string Title(MpiAbi abi) => abi == MpiAbi.OpenMpi ? "Open MPI" : "MPICH";

    // With their versions: a plain libmpi.so may be a link to either.
    private static string[] FileNames(MpiAbi abi) => (abi, OperatingSystem.IsMacOS()) switch
    {
        (MpiAbi.OpenMpi, false) => ["libmpi.so.40"],
        (MpiAbi.OpenMpi, true) => ["libmpi.40.dylib"],
        (_, false) => ["libmpi.so.12", "libmpich.so.12"],
        (_, true) => ["libmpi.12.dylib"],
    };
}
