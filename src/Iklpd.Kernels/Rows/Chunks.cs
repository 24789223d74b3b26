using System.Runtime.ExceptionServices;

namespace Iklpd.Kernels;

/// <summary>Independent pieces of work on several threads.</summary>
internal static class Chunks
{
    /// <param name="grain">How many pieces are worth a thread.</param>
    public static void Run(int threads, int count, int grain, Action<int> piece)
    {
        void Some(int chunk)
        {
            for (int i = chunk * grain, end = Math.Min(count, i + grain); i < end; i++)
                piece(i);
        }
        if (count <= grain)
            Some(0);
        else
            InParallel(threads, (count + grain - 1) / grain, Some);
    }

    private static void InParallel(int threads, int count, Action<int> chunk)
    {
        try
        {
            Parallel.For(0, count, new() { MaxDegreeOfParallelism = threads }, chunk);
        }
        catch (AggregateException errors)
        {
            ExceptionDispatchInfo.Throw(errors.InnerExceptions[0]);
        }
    }
}
