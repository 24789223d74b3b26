namespace Iklpd.Kernels;

/// <summary>
/// All that crosses between the holders of a data set's rows. Every shard runs the same solver on its own rows, so all
/// make these calls in the same order, and all get the same answers. They are MPI's Allreduce and Allgatherv.
/// </summary>
internal abstract class Shards
{
    /// <summary>For rows that are all in one place.</summary>
    public static Shards Alone { get; } = new Single();

    /// <summary>The sum of every shard's array, in the shards' order. Each pass over the rows ends with one.</summary>
    public abstract double[] AddUp(double[] own);

    /// <summary>Every shard's array, end to end in the shards' order. Their lengths may differ.</summary>
    public abstract double[] Gather(double[] own);

    public double Sum(double own)
    {
        double sum = 0;
        foreach (double value in Gather([own]))
            sum += value;
        return sum;
    }

    public double Max(double own)
    {
        double most = own;
        foreach (double value in Gather([own]))
            most = Math.Max(most, value);
        return most;
    }

    public double Min(double own) => -Max(-own);

    public bool Any(bool own) => Max(own ? 1 : 0) > 0;

    private sealed class Single : Shards
    {
        public override double[] AddUp(double[] own) => own;

        public override double[] Gather(double[] own) => own;
    }
}
