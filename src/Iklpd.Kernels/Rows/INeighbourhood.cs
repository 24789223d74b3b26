namespace Iklpd.Kernels;

/// <param name="MeanLog">Σ a_i log f_i, for weights that need not sum to 1.</param>
/// <param name="Slopes">At the atoms, as <see cref="SlopeSum"/> lays them out. Σ a_i r_i² may be missing.</param>
internal sealed record Evaluation(double MeanLog, double[] Slopes, IMixedRows Mixed);

/// <param name="Sums">As <see cref="BendSum"/> lays them out.</param>
/// <param name="Rows">For each atom, the places of the rows that add most to Σ a_i r_i², in order, or −1. It may be empty.</param>
/// <param name="Pulls">For each of those, √a r and √a ∇r.</param>
internal sealed record Bends(double[] Sums, int[] Rows, double[] Pulls)
{
    public const int MainRows = 4;
}

/// <summary>
/// A cheap stand-in for the rows, for mixtures near the one that it was made at: the same atoms in the same order, moved
/// and reweighted a little. Only <see cref="Start"/> is a sum over all pairs, and may be reported; the rest only steers.
/// </summary>
internal interface INeighbourhood
{
    /// <summary>More of an atom's D is not followed to first order, even at the start: at 1, the loss would have no minimum.</summary>
    const double MostOutside = 0.5;

    /// <summary>The relative rounding error of D.</summary>
    double Noise { get; }

    /// <summary>An evaluation takes about as long as this many atoms with all rows would.</summary>
    long Cost { get; }

    /// <summary>For each atom, the part of D that is followed only to first order.</summary>
    double[] Outside { get; }

    Evaluation Start { get; }

    Evaluation At(double[] points, double[] weights);

    /// <summary>A cheaper stand-in, with higher floors, that agrees with this one to first order at the given mixture.</summary>
    INeighbourhood Narrowed(double[] points, double[] weights, double[] floors);

    /// <summary>Nearly what <see cref="BendSum"/> gives.</summary>
    /// <param name="grain">Rows that add less than this to an atom's D may be sampled.</param>
    Bends Bends(double[] points, double[]? weights, IMixedRows mixed, double grain);
}

/// <summary>The rows themselves, for a density that has no cheaper form.</summary>
internal sealed class WholeRows : INeighbourhood
{
    private readonly IRows rows;
    private readonly int parameters;

    public WholeRows(IRows rows, double[] points, double[] weights)
    {
        (this.rows, parameters, Outside) = (rows, points.Length / weights.Length, new double[weights.Length]);
        Start = At(points, weights);
    }

    public double Noise => 0;
    public long Cost => 3L * Outside.Length;
    public double[] Outside { get; }
    public Evaluation Start { get; }

    public Evaluation At(double[] points, double[] weights)
    {
        IMixedRows mixed = rows.Under(points, Vectors.Log(weights));
        var request = new SlopeSum(points, parameters);
        return new(mixed.MeanLog, double.IsFinite(mixed.MeanLog) ? mixed.Sum(request) : new double[request.Length], mixed);
    }

    public INeighbourhood Narrowed(double[] points, double[] weights, double[] floors) => new WholeRows(rows, points, weights);

    public Bends Bends(double[] points, double[]? weights, IMixedRows mixed, double grain) => new(mixed.Sum(new BendSum(points, parameters, weights)), [], []);
}
