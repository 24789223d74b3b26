namespace Iklpd.Kernels;

/// <summary>
/// All that crosses between the holders of a data set's rows. Every shard runs the same solver on its own rows, so all
/// make these calls in the same order, and all get the same answers.
/// </summary>
internal abstract class Shards
{
    /// <summary>For rows that are all in one place.</summary>
    public static Shards Alone { get; } = new Single();

    /// <summary>Whether the rows are those of a cluster, even one of a single process.</summary>
    public virtual bool IsShared => false;

    /// <summary>This shard's place among all, from 0. The data set is their rows in that order.</summary>
    public virtual int Rank => 0;

    public virtual int Count => 1;

    /// <summary>The sum of every shard's array. Each pass over the rows ends with one.</summary>
    public abstract double[] AddUp(double[] own);

    /// <summary>Every shard's array, end to end in the shards' order. Their lengths may differ.</summary>
    public abstract double[] Gather(double[] own);

    /// <summary>
    /// A token that all shards see cancelled from the same call on, once the own token of any is. It replaces an
    /// earlier one.
    /// </summary>
    public virtual CancellationToken Agreed(CancellationToken own) => own;

    /// <summary>
    /// Does work that makes these calls. If it fails in one shard it fails in all, and none is left waiting.
    /// </summary>
    public virtual T InStep<T>(Func<T> work) => work();

    public double Sum(double own) => Gather([own]).Sum();

    public double Max(double own) => Gather([own]).Aggregate(Math.Max);

    public double Min(double own) => -Max(-own);

    public bool Any(bool own) => Max(own ? 1 : 0) > 0;

    private sealed class Single : Shards
    {
        public override double[] AddUp(double[] own) => own;

        public override double[] Gather(double[] own) => own;
    }
}
