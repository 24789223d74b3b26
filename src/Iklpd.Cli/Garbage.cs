namespace Iklpd.Cli;

internal static class Garbage
{
    /// <summary>With fewer rows, a collection costs more time than its memory is worth.</summary>
    private const int LeastRows = 1_500_000;

    /// <summary>Gives back the memory of a stage that has ended, before the next needs as much again.</summary>
    public static void CollectAfter(int rows)
    {
        if (rows > LeastRows)
            GC.Collect(GC.MaxGeneration, GCCollectionMode.Aggressive, blocking: true, compacting: true);
    }
}
