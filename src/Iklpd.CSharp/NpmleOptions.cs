namespace Iklpd.CSharp;

/// <summary>How to compute an NPMLE.</summary>
public sealed record NpmleOptions
{
    /// <summary>The gap at which to stop.</summary>
    public double Tolerance { get; init; } = 1e-6;

    /// <summary>The most rounds to take.</summary>
    public int MaxRounds { get; init; } = 200;

    /// <summary>The most threads to use; by default one per processor. It never changes a result.</summary>
    public int? Threads { get; init; }

    /// <summary>If given, atoms lie only at these points, and the gap compares with the best measure on them.</summary>
    public IReadOnlyList<double[]>? Grid { get; init; }
}
