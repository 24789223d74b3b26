namespace Iklpd.Kernels;

/// <summary>
/// One component's sums over the rows, for the M step of a mixture of factor models x = Σ_a z_a·T_a + error, in which
/// z_0 = 1 and T_0 is the mean. Each is Σ_i γ_i E[z_a z_b | x_i]·feature_i, where γ_i is the row's weight in the
/// component.
/// </summary>
internal sealed class FactorSums(FactorLayout layout, int rank)
{
    /// <summary>A row for each pair a ≥ b, with the pairs (a, 0) first.</summary>
    public double[] Second { get; } = new double[(rank + 1) * (rank + 2) / 2 * layout.Quadratic];

    /// <summary>A row for each a.</summary>
    public double[] First { get; } = new double[(rank + 1) * layout.Linear];

    /// <summary>The row of <see cref="Second"/> of a pair a ≥ b.</summary>
    [MethodImpl(AggressiveInlining)]
    public static int Pair(int rank, int a, int b) => b == 0 ? a : rank + 1 + (a - 1) * a / 2 + b - 1;

    /// <summary>With the feature 1.</summary>
    public double Moment(int a, int b) => Of(a, b, layout.Quadratic - 1);

    /// <summary>With entry (k, l) of the precision matrix P, for k ≥ l.</summary>
    public double Precision(int a, int b, int k, int l) => Of(a, b, layout.IsDiagonal ? k : k * (k + 1) / 2 + l);

    /// <summary>With (Px)_k.</summary>
    public double Pull(int a, int k) => First[a * layout.Linear + k];

    /// <summary>With P_kk². This and the next two exist only for independent errors.</summary>
    public double SquaredPrecision(int a, int b, int k) => Of(a, b, layout.Dimension + k);

    /// <summary>With P_kk²·x_k.</summary>
    public double SquaredPull(int a, int k) => Pull(a, layout.Dimension + k);

    /// <summary>With (P_kk·x_k)².</summary>
    public double SquaredScore(int k) => Pull(0, 2 * layout.Dimension + k);

    public void Add(FactorSums other)
    {
        Vectors.AddScaled(1, other.Second, Second);
        Vectors.AddScaled(1, other.First, First);
    }

    private double Of(int a, int b, int feature) =>
        Second[Pair(rank, Math.Max(a, b), Math.Min(a, b)) * layout.Quadratic + feature];
}

/// <summary>How many features a row has.</summary>
/// <param name="IsDiagonal">Whether its errors are independent.</param>
internal readonly record struct FactorLayout(int Dimension, bool IsDiagonal)
{
    /// <summary>Entries of the precision matrix: its diagonal, or its lower triangle row by row.</summary>
    public int Entries => IsDiagonal ? Dimension : Dimension * (Dimension + 1) / 2;

    /// <summary>Features that go with second moments: the entries, their squares if diagonal, and 1.</summary>
    public int Quadratic => (IsDiagonal ? 2 * Dimension : Entries) + 1;

    /// <summary>Features that go with first moments: Px, and if diagonal P²x and (Px)².</summary>
    public int Linear => IsDiagonal ? 3 * Dimension : Dimension;
}
