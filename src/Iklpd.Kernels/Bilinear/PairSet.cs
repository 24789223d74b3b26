namespace Iklpd.Kernels;

/// <summary>The pairs of rows and atoms that a pass visits.</summary>
/// <param name="Shifts">The rows under a mixture much like those of the passes.</param>
/// <param name="Links">One for each tile, or null for all pairs.</param>
/// <param name="Rest">The share of each row's density there that comes from the other pairs.</param>
/// <param name="Cost">As <see cref="INeighbourhood.Cost"/>.</param>
internal sealed record PairSet(Shifts Shifts, Links[]? Links, double[]? Rest, long Cost)
{
    public ReadOnlySpan<double> RestOf(int tile) => Rest is null ? [] : Rest.AsSpan(tile * Tile.Capacity, Tile.Capacity);
}
