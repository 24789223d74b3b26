namespace Iklpd.Kernels;

/// <summary>The two binary interfaces of MPI. Intel MPI, MVAPICH and Cray's have that of MPICH.</summary>
internal enum MpiAbi
{
    OpenMpi,
    Mpich,
}

/// <summary>What the program that started this process has left in its environment. Null where it says nothing.</summary>
/// <param name="Abi">That of the only libraries that can work with it.</param>
/// <param name="LocalRank">This process's place among those on its machine, of which there are <paramref name="LocalSize"/>.</param>
internal sealed record Launcher(MpiAbi? Abi, int? Rank, int? Size, int? LocalRank = null, int? LocalSize = null)
{
    public static Launcher OfThisProcess() => Of(Environment.GetEnvironmentVariable);

    public static Launcher Of(Func<string, string?> variable)
    {
        int? Number(string name) => int.TryParse(variable(name), out int value) ? value : null;
        if (Number("OMPI_COMM_WORLD_SIZE") is { } size)
            return new(MpiAbi.OpenMpi, Number("OMPI_COMM_WORLD_RANK"), size, Number("OMPI_COMM_WORLD_LOCAL_RANK"), Number("OMPI_COMM_WORLD_LOCAL_SIZE"));
        if ((Number("PMI_SIZE") ?? Number("MPI_LOCALNRANKS")) is not null)
            return new(MpiAbi.Mpich, Number("PMI_RANK") ?? Number("PMI_ID"), Number("PMI_SIZE"), Number("MPI_LOCALRANKID"), Number("MPI_LOCALNRANKS"));
        // mpirun within a Slurm job has Slurm's variables too, so those come last.
        return Number("SLURM_STEP_NUM_TASKS") is { } tasks ? new(null, Number("SLURM_PROCID"), tasks, Number("SLURM_LOCALID")) : new(null, Number("PMIX_RANK"), null);
    }
}
