using Microsoft.Win32.SafeHandles;

namespace Iklpd.Kernels;

/// <summary>The two binary interfaces of MPI. Intel MPI, MVAPICH and Cray's have that of MPICH.</summary>
internal enum MpiAbi
{
    OpenMpi,
    Mpich,
}

/// <summary>
/// What the program that started this process has left in its environment. Null where it says nothing.
/// </summary>
/// <param name="Abi">That of the only libraries that can work with it.</param>
internal sealed record Launcher(MpiAbi? Abi, int? Rank, int? Size)
{
    public static Launcher OfThisProcess() => Of(Environment.GetEnvironmentVariable);

    public static Launcher Of(Func<string, string?> variable)
    {
        int? Number(string name) => int.TryParse(variable(name), out int value) ? value : null;
        if (Number("OMPI_COMM_WORLD_SIZE") is { } size)
            return new(MpiAbi.OpenMpi, Number("OMPI_COMM_WORLD_RANK"), size);
        // srun --mpi=pmi2 speaks PMI to either kind of library. Only MPICH's own launcher counts the local ranks.
        if (
            Number("MPI_LOCALNRANKS") is not null
            || (Number("PMI_SIZE"), Number("SLURM_STEP_NUM_TASKS")) is (not null, null)
        )
            return new(MpiAbi.Mpich, Number("PMI_RANK") ?? Number("PMI_ID"), Number("PMI_SIZE"));
        // mpirun within a Slurm job has Slurm's variables too, so those come last.
        return Number("SLURM_STEP_NUM_TASKS") is { } tasks
            ? new(null, Number("SLURM_PROCID"), tasks)
            : new(null, Number("PMIX_RANK"), null);
    }

    /// <summary>
    /// For a process that cannot start MPI. MPICH's launcher would leave the others waiting for it, unless it is told
    /// so in its own protocol, PMI. Open MPI's ends them once this one exits.
    /// </summary>
    public static void GiveUp()
    {
        if (
            OperatingSystem.IsWindows()
            || !int.TryParse(Environment.GetEnvironmentVariable("PMI_FD"), out int descriptor)
        )
            return;
        try
        {
            using var socket = new FileStream(
                new SafeFileHandle(descriptor, ownsHandle: false),
                FileAccess.Write,
                bufferSize: 0
            );
            socket.Write("cmd=abort exitcode=1\n"u8);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or ArgumentException)
        {
            // The launcher has gone, or MPI has closed the socket.
        }
    }
}
