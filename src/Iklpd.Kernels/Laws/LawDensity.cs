using Register = System.Numerics.Vector<double>;

namespace Iklpd.Kernels;

/// <summary>
/// The density of a mixture of normal and uniform laws. It is filled by <see cref="Set"/>, and then only read.
/// </summary>
internal sealed class LawDensity
{
    // A law's log-density at z = (u − centre)·inverse is height − bend·z² for z² up to its limit.
    private readonly double[] centres,
        inverses,
        heights,
        bends,
        limits;

    public LawDensity(int count)
    {
        Length = Lanes.RoundUp(count);
        (centres, inverses, heights, bends, limits) = (
            new double[Length],
            new double[Length],
            new double[Length],
            new double[Length],
            new double[Length]
        );
        limits.AsSpan(count).Fill(-1);
    }

    /// <summary>The number of terms: one for each law, and then zeros.</summary>
    public int Length { get; }

    /// <param name="width">An sd, or half the length of a uniform law.</param>
    public void Set(int law, double mass, double centre, double width, bool isUniform)
    {
        (centres[law], inverses[law], heights[law]) = (
            centre,
            1 / width,
            Math.Log(mass / width / (isUniform ? 2 : Math.Sqrt(2 * Math.PI)))
        );
        (bends[law], limits[law]) = isUniform ? (0, 1) : (0.5, double.MaxValue);
    }

    /// <summary>Writes each law's term over the largest. Returns the log of that one, and the terms' sum.</summary>
    [MethodImpl(AggressiveOptimization)]
    public (double Top, double Sum) Terms(double u, double[] terms)
    {
        ReadOnlySpan<Register> centre = Lanes.Read<Register>(centres),
            inverse = Lanes.Read<Register>(inverses);
        ReadOnlySpan<Register> height = Lanes.Read<Register>(heights),
            bend = Lanes.Read<Register>(bends),
            limit = Lanes.Read<Register>(limits);
        Span<Register> term = Lanes.Write<Register>(terms);
        Register nothing = Vector.Create(double.NegativeInfinity),
            highest = Vector.Create(double.MinValue),
            sum = Register.Zero;
        for (int v = 0; v < term.Length; v++)
        {
            Register z = (Vector.Create(u) - centre[v]) * inverse[v],
                square = z * z;
            term[v] = Vector.ConditionalSelect(
                Vector.LessThanOrEqual(square, limit[v]),
                height[v] - bend[v] * square,
                nothing
            );
            highest = Vector.MaxNative(highest, term[v]);
        }
        double top = highest[0];
        for (int lane = 1; lane < Register.Count; lane++)
            top = double.MaxNative(top, highest[lane]);
        foreach (ref Register own in term)
            own -= Vector.Create(top);
        Simd.Best.Exp(terms);
        foreach (Register own in term)
            sum += own;
        return (top, Vector.Sum(sum));
    }
}
