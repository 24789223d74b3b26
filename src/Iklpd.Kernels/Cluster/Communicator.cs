namespace Iklpd.Kernels;

/// <summary>
/// The collective calls between the processes of a cluster. All make them in the same order, one at a time.
/// </summary>
internal abstract class Communicator
{
    public abstract int Rank { get; }

    public abstract int Size { get; }

    /// <summary>The sum of arrays of one length. Every process gets the same bits.</summary>
    public abstract double[] AddUp(double[] own);

    /// <summary>Every process's array, end to end.</summary>
    /// <param name="lengths">Those of all the arrays.</param>
    public abstract double[] Gather(double[] own, int[] lengths);

    /// <summary>The last call.</summary>
    public abstract void Close();

    /// <summary>Ends all processes, for when this one cannot finish a call that the others have begun.</summary>
    public abstract void Abort();
}
