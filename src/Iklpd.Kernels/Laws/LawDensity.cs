using Register = System.Numerics.Vector<double>;

namespace Iklpd.Kernels;

/// <summary>
/// The density of a mixture of normal and uniform laws. It is filled by <see cref="Set"/>, and then only read.
/// </summary>
internal sealed class LawDensity
{
    /// <summary>Longer working space comes from the heap.</summary>
    public const int MostOnStack = 512;

    /// <summary>A panel spans this many sds of a normal law, which gives seven digits. Two reach to its end.</summary>
    private const double PanelSds = 3.3;

    /// <summary>The limit of a uniform law, with room for the rounding of its ends.</summary>
    private const double UniformLimit = 1 + 1e-9;

    // A law's log-density at z = (u − centre)·inverse is height − bend·z² for |z| up to its limit. It reaches two
    // steps to either side.
    private readonly double[] centres,
        inverses,
        heights,
        bends,
        limits,
        steps;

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
        Array.Fill(steps = new double[Length], double.NaN);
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
        (bends[law], limits[law], steps[law]) = isUniform
            ? (0, UniformLimit, 0.5 * width)
            : (0.5, double.MaxValue, PanelSds * width);
    }

    /// <summary>The ends of panels that resolve every law. The ends of the uniform ones are all among them.</summary>
    [MethodImpl(AggressiveOptimization)]
    public double[] Knots()
    {
        List<double> knots = [];
        for (double u = double.NegativeInfinity, next; ; knots.Add(u = Math.Max(next, Math.BitIncrement(u))))
        {
            Register nearest = Vector.Create(double.NegativeInfinity),
                here = Vector.Create(u);
            for (int v = 0; v < Length / Register.Count; v++)
            {
                Register step = Read<Register>(steps)[v],
                    from = Read<Register>(centres)[v] - 2 * step,
                    to = from + 4 * step;
                Register end = Vector.ConditionalSelect(
                    Vector.GreaterThan(Read<Register>(bends)[v], Register.Zero),
                    Vector.MaxNative(from, here + step),
                    Vector.ConditionalSelect(Vector.LessThan(here, from), from, Read<Register>(centres)[v] + 2 * step)
                );
                nearest = Vector.ConditionalSelect(
                    Vector.LessThan(here, to - 1e-9 * step),
                    Vector.MaxNative(nearest, -end),
                    nearest
                );
            }
            next = -Largest(nearest);
            if (next == double.PositiveInfinity)
                return knots is [] ? [0] : [.. knots];
        }
    }

    /// <summary>Writes each law's term over the largest. Returns the log of that one, and the terms' sum.</summary>
    /// <param name="inside">A uniform law counts if it holds this point, which settles the side of a jump at u.</param>
    [MethodImpl(AggressiveOptimization)]
    public (double Top, double Sum) Terms(double u, double inside, Span<double> terms)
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
            Register z = Vector.MinNative(Vector.Abs(Vector.Create(u) - centre[v]) * inverse[v], Vector.Create(1e150));
            term[v] = Vector.ConditionalSelect(
                Vector.LessThanOrEqual(Vector.Abs(Vector.Create(inside) - centre[v]) * inverse[v], limit[v]),
                height[v] - bend[v] * z * z,
                nothing
            );
            highest = Vector.MaxNative(highest, term[v]);
        }
        double top = Largest(highest);
        foreach (ref Register own in term)
            own -= Vector.Create(top);
        Simd.Best.Exp(terms);
        foreach (Register own in term)
            sum += own;
        return (top, Vector.Sum(sum));
    }
}
