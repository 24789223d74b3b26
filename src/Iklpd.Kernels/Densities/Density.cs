using System.Buffers;

namespace Iklpd.Kernels;

/// <summary>
/// One likelihood family on a tile of rows. It works with ℓ_i(θ) = log p(x_i|θ) − log p(x_i|θ̂_i), where θ̂_i fits row
/// i best. Parameters are in the data's units; derivatives are taken in the family's variance-stabilising
/// transform t, in which the likelihood's width is about the same everywhere.
/// </summary>
internal abstract class Density(int parameters)
{
    private readonly double[] noNudge = new double[parameters];

    public int Parameters => parameters;

    /// <summary>
    /// ℓ_i(point + nudge). The two parts stay apart, so that a nudge is not rounded away next to a large point.
    /// </summary>
    public abstract void Log(Tile tile, ReadOnlySpan<double> point, ReadOnlySpan<double> nudge, Span<double> result);

    /// <summary>ℓ_i(point).</summary>
    public void Log(Tile tile, ReadOnlySpan<double> point, Span<double> result) => Log(tile, point, noNudge, result);

    /// <summary>ℓ of one row, given by its columns, with a point to each lane. It is for one thread.</summary>
    public virtual RowLog OfRow(double[] row)
    {
        (Tile tile, double[] lanes) = (
            new([.. row.Select(value => new[] { value })], [1], 1, [0], null),
            new double[Widest]
        );
        return RowLogs.OneByOne(point =>
        {
            Log(tile, point, lanes);
            return lanes[0];
        });
    }

    /// <summary>The same for the sum of several rows' ℓ, each times a weight, and a constant.</summary>
    public virtual RowLog OfRows(double[][] rows, double[] weights, double constant)
    {
        RowLog[] each = Array.ConvertAll(rows, OfRow);
        return (points, logs) =>
        {
            double[] memory = ArrayPool<double>.Shared.Rent(logs.Length);
            Span<double> own = memory.AsSpan(0, logs.Length);
            own.Fill(constant);
            Vectors.AddScaled(1, own, logs);
            for (int m = 0; m < each.Length; m++)
            {
                own.Clear();
                each[m](points, own);
                Vectors.AddScaled(weights[m], own, logs);
            }
            ArrayPool<double>.Shared.Return(memory);
        };
    }

    /// <summary>The observations in a typical row, by which its work grows.</summary>
    public virtual int Members => 1;

    /// <summary>An upper bound on ℓ_i for a whole tile and a box, cheap enough to skip the tile by.</summary>
    public virtual double Bound(Tile tile, ReadOnlySpan<double> lower, ReadOnlySpan<double> upper) =>
        double.PositiveInfinity;

    /// <summary>
    /// Writes ∇ℓ_i, one row of <paramref name="scores"/> per parameter, and adds Σ shares_i ∇²ℓ_i to
    /// <paramref name="curvature"/> (lower triangle, row-major).
    /// </summary>
    public virtual void Derivatives(
        Tile tile,
        ReadOnlySpan<double> point,
        ReadOnlySpan<double> shares,
        Span<double> scores,
        Span<double> curvature
    ) => throw new NotSupportedException();

    /// <summary>The same, but it may leave out mixed derivatives, and rows within the allowed error.</summary>
    public virtual void AlongAxes(
        Tile tile,
        ReadOnlySpan<double> point,
        ReadOnlySpan<double> shares,
        Span<double> scores,
        Span<double> curvature,
        double allowed
    ) => Derivatives(tile, point, shares, scores, curvature);

    /// <summary>An upper bound on Re ℓ_i over a box. With a reach of 0 it is the maximum there.</summary>
    public virtual void Ceiling(Tile tile, Box box, Span<double> result) => throw new NotSupportedException();

    /// <summary>Whether its values are costly, and it keeps them. Threads then work ahead, a point each.</summary>
    public virtual bool Remembers => false;

    /// <summary>The bilinear form, if there is one, given a central value for each column.</summary>
    public virtual Features? Bilinear(Func<int, double> centre) => null;

    /// <summary>Whether ℓ_i is a sum of one term per parameter, each given by <see cref="LogFactor"/>.</summary>
    public virtual bool IsSeparable => false;

    public virtual void LogFactor(Tile tile, int axis, double point, double nudge, Span<double> result) =>
        throw new NotSupportedException();
}
