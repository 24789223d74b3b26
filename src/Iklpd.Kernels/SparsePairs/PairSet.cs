namespace Iklpd.Kernels;

/// <summary>The pairs of rows and atoms that a pass visits.</summary>
/// <param name="Inverses">The rows' inverse densities under a mixture much like those of the passes.</param>
/// <param name="Patterns">One for each tile, or null for all pairs.</param>
/// <param name="Rest">The share of each row's density there that comes from the other pairs.</param>
/// <param name="Cost">As <see cref="ISurrogate.Cost"/>.</param>
internal sealed record PairSet(InverseMarginals Inverses, SparsityPattern[]? Patterns, double[]? Rest, long Cost)
{
    public ReadOnlySpan<double> RestOf(int tile) =>
        Rest is null ? [] : Rest.AsSpan(tile * Tile.Capacity, Tile.Capacity);
}
