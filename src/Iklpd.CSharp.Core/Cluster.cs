namespace Iklpd.CSharp;

/// <summary>The processes of an MPI job, which each hold some rows of one data set.</summary>
/// <remarks>
/// All must make the same calls on it, and on a likelihood that it has made, in the same order. If one fails or leaves,
/// the others get an <see cref="InvalidOperationException"/> and the cluster is over.
/// </remarks>
public sealed class Cluster : IDisposable
{
    private readonly Iklpd.Cluster core;

    private Cluster(Iklpd.Cluster core) => this.core = core;

    /// <summary>This process's place among all, from 0. The data set is their rows in that order.</summary>
    public int Rank => core.Rank;

    /// <summary>The number of processes.</summary>
    public int Size => core.Size;

    /// <summary>As far as the launcher tells without MPI.</summary>
    internal static int LaunchedRank => Iklpd.Cluster.LaunchedRank;

    /// <summary>It is cancelled once this process knows of a failure.</summary>
    internal CancellationToken Ended => core.Peers.Ended;

    /// <summary>False if another process was the first to fail.</summary>
    internal bool IsCulprit => core.Peers.IsCulprit;

    internal (long Exchanges, long Bytes) Traffic => core.Peers.Traffic;

    /// <summary>
    /// Loads the MPI library that belongs to the launcher, or the one that IKLPD_MPI_LIBRARY names. Without a launcher,
    /// the cluster is this process alone.
    /// </summary>
    /// <exception cref="DllNotFoundException">The library is missing.</exception>
    public static Cluster Join() => new(ClusterModule.join());

    /// <summary>
    /// This process's part of a list that all have, such as one of files. The parts follow each other, and differ in
    /// length by at most 1.
    /// </summary>
    public T[] Share<T>(IEnumerable<T> items) => ClusterModule.share(Given(items), core);

    /// <summary>
    /// Does this process's own work, such as reading or writing its files, and returns once all have done theirs. If
    /// that of one fails, the others' token is cancelled and they fail too. The work must not use the cluster.
    /// </summary>
    public T Together<T>(Func<CancellationToken, T> work) => ClusterModule.together(Fun(work), core);

    /// <summary>
    /// The likelihood of all processes' rows. Fits and log-likelihoods are then those of all rows, and posteriors those
    /// of its own.
    /// </summary>
    /// <param name="own">That of this process's rows, or null if it has none.</param>
    public Likelihood Likelihood(Likelihood? own) =>
        new(() => ClusterModule.likelihood(own is null ? null : new(own.Core), core));

    /// <summary>
    /// <see cref="Shrink.QValues"/> for this process's rows among all. Those of the 100,000 smallest rates are exact,
    /// and the others to about 1e-5.
    /// </summary>
    public double[] QValues(double[] localRates, PerRow? weights = null) =>
        DataException.Translate(() => ClusterModule.qValues((weights ?? 1).Core, Given(localRates), core));

    /// <summary>Leaves the cluster and ends MPI, unless the program had started that itself.</summary>
    public void Dispose() => ((IDisposable)core).Dispose();

    /// <inheritdoc/>
    public override string ToString() => core.ToString();

    /// <summary>The first half of <see cref="Join"/>.</summary>
    internal static Cluster Connect() => new(ClusterModule.connect());

    /// <summary>Has the launcher end the other processes, after a failure to join them.</summary>
    internal static void GiveUp() => Iklpd.Cluster.GiveUp();

    /// <summary>The second half of <see cref="Join"/>: that all processes round alike.</summary>
    internal void Check() => ClusterModule.check(core);

    internal double[] Gather(double[] own) => core.Gather(own);

    internal string[] Gather(string[] own) => core.Gather(own);

    /// <summary>If the work fails in one process, it fails in all.</summary>
    internal T InStep<T>(Func<T> work) => core.InStep(work);
}
