using System.Diagnostics;

namespace Iklpd.Kernels;

/// <summary>
/// MPI_COMM_WORLD, through the C interface. A handle is passed as a whole register, of which MPICH reads the lower
/// half. An error within MPI ends all processes, as is its default.
/// </summary>
internal sealed unsafe class Mpi : Communicator
{
    /// <summary>MPI_THREAD_SERIALIZED: any thread may call, but one at a time.</summary>
    private const int Serialized = 2;

    /// <summary>Several times the size of either interface's MPI_Status.</summary>
    private const int StatusBytes = 128;

    /// <summary>
    /// A longer wait is for another's work, and sleeps. MPI's own would keep a core busy, which that work may need.
    /// </summary>
    private static readonly TimeSpan LongestSpin = TimeSpan.FromMilliseconds(20);

    private readonly MpiLibrary library;
    private readonly bool isOwner;
    private readonly delegate* unmanaged<double*, double*, int, nint, nint, int, nint, nint*, int> reduce;
    private readonly delegate* unmanaged<double*, int, nint, int, nint, nint*, int> broadcast;
    private readonly delegate* unmanaged<double*, int, nint, double*, int*, int*, nint, nint, nint*, int> gather;
    private readonly delegate* unmanaged<nint*, int*, byte*, int> test;

    private Mpi(MpiLibrary library)
    {
        this.library = library;
        reduce = (delegate* unmanaged<double*, double*, int, nint, nint, int, nint, nint*, int>)
            library.Export("MPI_Ireduce");
        broadcast = (delegate* unmanaged<double*, int, nint, int, nint, nint*, int>)library.Export("MPI_Ibcast");
        gather = (delegate* unmanaged<double*, int, nint, double*, int*, int*, nint, nint, nint*, int>)
            library.Export("MPI_Iallgatherv");
        test = (delegate* unmanaged<nint*, int*, byte*, int>)library.Export("MPI_Test");
        if (Flag("MPI_Finalized"))
            throw new InvalidOperationException("MPI has ended in this process, and cannot be started again.");
        int provided;
        isOwner = !Flag("MPI_Initialized");
        if (isOwner)
            Check(
                ((delegate* unmanaged<nint, nint, int, int*, int>)library.Export("MPI_Init_thread"))(
                    0,
                    0,
                    Serialized,
                    &provided
                )
            );
        (Rank, Size) = (OfWorld("MPI_Comm_rank"), OfWorld("MPI_Comm_size"));
    }

    public override int Rank { get; }

    public override int Size { get; }

    /// <summary>Starts MPI, unless the program already has.</summary>
    public static Mpi Open(Launcher launcher)
    {
        var mpi = new Mpi(MpiLibrary.Load(launcher, Environment.GetEnvironmentVariable(MpiLibrary.Variable)));
        if (mpi.Size == (launcher.Size ?? mpi.Size) && mpi.Rank == (launcher.Rank ?? mpi.Rank))
            return mpi;
        throw new InvalidOperationException(
            $"{launcher.Size?.ToString() ?? "Several"} processes were started, but {mpi.library.Name} sees "
                + $"{mpi.Size}. Set {MpiLibrary.Variable} to the library that belongs to the launcher."
        );
    }

    // MPI_Allreduce does not promise all processes the same rounding.
    public override double[] AddUp(double[] own)
    {
        double[] total = new double[own.Length];
        nint request = 0;
        fixed (
            double* part = own,
                sum = total
        )
        {
            Await(reduce(part, sum, own.Length, library.Double, library.Sum, 0, library.World, &request), &request);
            Await(broadcast(sum, own.Length, library.Double, 0, library.World, &request), &request);
        }
        return total;
    }

    public override double[] Gather(double[] own, int[] lengths)
    {
        int[] starts = new int[Size];
        for (int rank = 1; rank < Size; rank++)
            starts[rank] = checked(starts[rank - 1] + lengths[rank - 1]);
        double[] all = new double[checked(starts[^1] + lengths[^1])];
        nint request = 0;
        fixed (
            double* part = own,
                whole = all
        )
        fixed (
            int* counts = lengths,
                places = starts
        )
            Await(
                gather(
                    part,
                    own.Length,
                    library.Double,
                    whole,
                    counts,
                    places,
                    library.Double,
                    library.World,
                    &request
                ),
                &request
            );
        return all;
    }

    public override void Close()
    {
        if (isOwner)
            Check(((delegate* unmanaged<int>)library.Export("MPI_Finalize"))());
    }

    public override void Abort() =>
        Check(((delegate* unmanaged<nint, int, int>)library.Export("MPI_Abort"))(library.World, 1));

    private static void Check(int code)
    {
        if (code != 0)
            throw new InvalidOperationException($"MPI failed with error {code}.");
    }

    private void Await(int code, nint* request)
    {
        Check(code);
        byte* status = stackalloc byte[StatusBytes];
        long start = Stopwatch.GetTimestamp();
        while (true)
        {
            int isDone;
            Check(test(request, &isDone, status));
            if (isDone != 0)
                return;
            Thread.Sleep(Stopwatch.GetElapsedTime(start) < LongestSpin ? 0 : 1);
        }
    }

    private bool Flag(string function)
    {
        int flag;
        Check(((delegate* unmanaged<int*, int>)library.Export(function))(&flag));
        return flag != 0;
    }

    private int OfWorld(string function)
    {
        int value;
        Check(((delegate* unmanaged<nint, int*, int>)library.Export(function))(library.World, &value));
        return value;
    }
}
