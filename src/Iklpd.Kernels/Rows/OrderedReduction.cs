using System.Runtime.ExceptionServices;

namespace Iklpd.Kernels;

/// <summary>
/// Adds up the results of numbered blocks on several threads. The blocks are always added in their own order, so the
/// total is the same, to the last bit, for any number of threads.
/// </summary>
internal sealed class OrderedReduction(
    int blocks,
    int length,
    Func<Workspace> open,
    Action<int, Workspace, double[]> add
)
{
    /// <summary>
    /// About a tenth of a millisecond. The last block often ends sooner than a sleeping thread would wake.
    /// </summary>
    private const int MostSpins = 200;

    private readonly double[] total = GC.AllocateUninitializedArray<double>(length);
    private readonly double[]?[] finished = new double[blocks][];
    private readonly Stack<double[]> spare = new();
    private readonly object gate = new();
    private int taken = -1,
        merged,
        lead;
    private ExceptionDispatchInfo? failure;

    public double[] Run(int threads)
    {
        lead = 2 * threads;
        for (int helper = 1; helper < Math.Min(threads, blocks); helper++)
            ThreadPool.UnsafeQueueUserWorkItem(_ => Work(), null);
        // The caller works too and waits only for blocks under way, so a busy thread pool cannot stall it.
        Work();
        for (SpinWait spin = default; Volatile.Read(ref merged) < blocks && spin.Count < MostSpins; )
            spin.SpinOnce(sleep1Threshold: -1);
        lock (gate)
        {
            while (merged < blocks)
                Monitor.Wait(gate);
        }
        failure?.Throw();
        return total;
    }

    private void Work()
    {
        using Workspace work = open();
        for (int block; (block = Interlocked.Increment(ref taken)) < blocks; )
        {
            double[] part = [];
            try
            {
                if (failure is null)
                {
                    // A new page that is read before it is written faults twice, and the second fault stops every
                    // thread.
                    Array.Clear(part = block == 0 ? total : Borrow(block));
                    add(block, work, part);
                }
            }
            catch (Exception error)
            {
                Interlocked.CompareExchange(ref failure, ExceptionDispatchInfo.Capture(error), null);
            }
            Merge(block, part);
        }
    }

    private double[] Borrow(int block)
    {
        lock (gate)
        {
            // Running far ahead of a slow block would hold a partial total for every block in between.
            while (block - merged > lead)
                Monitor.Wait(gate);
            if (spare.Count > 0)
                return spare.Pop();
        }
        return GC.AllocateUninitializedArray<double>(length);
    }

    [MethodImpl(AggressiveOptimization)]
    private void Merge(int block, double[] part)
    {
        lock (gate)
        {
            finished[block] = part;
            for (; merged < blocks && finished[merged] is { } next; merged++)
            {
                if (merged == 0 || next.Length != length)
                    continue;
                Vectors.AddScaled(1, next, total);
                spare.Push(next);
            }
            Monitor.PulseAll(gate);
        }
    }
}
