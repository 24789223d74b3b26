using Register = System.Numerics.Vector<double>;

namespace Iklpd.Kernels;

/// <summary>
/// A mixture of normal laws on a line, with a law to each lane. It is filled by <see cref="Set"/>, and then only read.
/// </summary>
internal readonly struct NormalLaws
{
    /// <summary>Ratios of sds are capped here, so that their squares stay finite.</summary>
    private const double LargestRatio = 1e150;

    /// <summary>
    /// A term with a lower exponent counts as 0: a product of two such would be subnormal, which is slow.
    /// </summary>
    private const double LeastExponent = -330;

    private const double MillsScale = 4,
        InverseRootTwoPi = 0.3989422804014327;

    // The masses, the centres and the sds, each padded to whole registers with laws of no mass.
    private readonly double[] values;
    private readonly int length;

    public NormalLaws(int count)
    {
        (Count, length) = (count, (count + Register.Count - 1) / Register.Count * Register.Count);
        values = GC.AllocateUninitializedArray<double>(3 * length);
    }

    public int Count { get; }

    /// <summary>
    /// (t + 4)·Φ(−t)·exp(t²/2) for t ≥ 0 as a polynomial in (t − 4)/(t + 4), highest power first: a Chebyshev fit, good
    /// to 1e-15.
    /// </summary>
    private static ReadOnlySpan<double> Mills =>
        [
            -1.2472406882176393e-09,
            6.7584989236676385e-09,
            1.9410301364889664e-08,
            -5.6618983160491485e-08,
            -1.61868558377467e-07,
            2.3490265706133654e-07,
            1.0265202837548303e-06,
            -6.000175108828481e-07,
            -5.922529926397848e-06,
            7.012058008268108e-07,
            3.514542174718732e-05,
            -1.903052474772268e-06,
            -0.00023109508145428907,
            0.00013334321382693293,
            0.0016308184748796647,
            -0.0034796922315711975,
            -0.007540188967792351,
            0.060396574882292935,
            -0.18652185795963128,
            0.3871374007424298,
            -0.6078966419718922,
            0.7552851304157506,
        ];

    private Span<Register> Masses => Lanes.Write<Register>(values.AsSpan(0, length));

    private Span<Register> Centres => Lanes.Write<Register>(values.AsSpan(length, length));

    private Span<Register> Sds => Lanes.Write<Register>(values.AsSpan(2 * length, length));

    public (double Mass, double Centre, double Sd) this[int law] =>
        (values[law], values[length + law], values[2 * length + law]);

    [MethodImpl(AggressiveInlining)]
    public void Set(int law, double mass, double centre, double sd)
    {
        (values[law], values[length + law], values[2 * length + law]) = (mass, centre, sd);
        for (int spare = Count; law == 0 && spare < length; spare++)
            (values[spare], values[length + spare], values[2 * length + spare]) = (0, centre, sd);
    }

    /// <summary>For each law, log(mass·∫ exp(−((θ − x)/se)²/2) dlaw(θ)); and then −∞ for the padding.</summary>
    [MethodImpl(AggressiveOptimization)]
    public double[] LogsAgainst(double x, double se)
    {
        double[] logs = GC.AllocateUninitializedArray<double>(length);
        Span<Register> result = Lanes.Write<Register>(logs),
            masses = Masses,
            centres = Centres,
            sds = Sds;
        double inverse = 1 / se;
        for (int v = 0; v < result.Length; v++)
        {
            Register kept = Kept(sds[v] * inverse),
                z = (Vector.Create(x) - centres[v]) * inverse * kept;
            NativeLanes height = NativeLanes.Log(new(Vector.MaxNative(masses[v] * kept, Vector.Create(1e-307))));
            result[v] = height.Values - 0.5 * z * z;
        }
        logs.AsSpan(Count).Fill(double.NegativeInfinity);
        return logs;
    }

    /// <summary>
    /// The log of the sum of what <see cref="LogsAgainst"/> gives the logs of, and the posterior given x ~ N(θ, se²).
    /// If the former is not finite, the latter is of no use.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    public (double LogMass, NormalLaws Posterior) Given(double x, double se)
    {
        var next = new NormalLaws(Count);
        values.CopyTo(next.values, 0);
        Span<Register> masses = next.Masses,
            centres = next.Centres,
            sds = next.Sds;
        Span<Register> exponents = length <= 512 ? stackalloc Register[masses.Length] : new Register[masses.Length];
        Register highest = Vector.Create(double.NegativeInfinity),
            total = Register.Zero,
            own = Vector.Create(x);
        for (int v = 0; v < masses.Length; v++)
        {
            Register ratio = Vector.MinNative(sds[v] * (1 / se), Vector.Create(LargestRatio)),
                kept = Kept(ratio),
                taken = ratio * kept;
            Register offset = own - centres[v],
                z = offset * (1 / se) * kept;
            highest = Vector.MaxNative(highest, exponents[v] = -0.5 * z * z);
            // From whichever is nearer, so that a far one costs no digits.
            centres[v] = Vector.ConditionalSelect(
                Vector.LessThan(taken, kept),
                centres[v] + taken * taken * offset,
                own - kept * kept * offset
            );
            (masses[v], sds[v]) = (masses[v] * kept, taken * se);
        }
        double top = Largest(highest);
        for (int v = 0; v < masses.Length; v++)
            total += masses[v] *= Exp(exponents[v] - Vector.Create(top));
        double sum = Vector.Sum(total);
        foreach (ref Register mass in masses)
            mass *= 1 / sum;
        return (sum > 0 ? top + Math.Log(sum) : double.NegativeInfinity, next);
    }

    public (double Mean, double Sd) Moments() =>
        Vectors.Moments(values.AsSpan(0, length), values.AsSpan(length, length), values.AsSpan(2 * length));

    /// <summary>
    /// The least and the greatest of side·centre + z·sd, and the least sd, among laws with more mass than given.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    public (double Low, double High, double Narrowest) Range(double side, double z, double least)
    {
        Span<Register> masses = Masses,
            centres = Centres,
            sds = Sds;
        Register high = Vector.Create(double.NegativeInfinity),
            low = high,
            narrowest = high;
        for (int v = 0; v < centres.Length; v++)
        {
            Register place = side * centres[v] + z * sds[v];
            Vector<long> counts = Vector.GreaterThan(masses[v], Vector.Create(least));
            (high, low, narrowest) = (
                Vector.ConditionalSelect(counts, Vector.MaxNative(high, place), high),
                Vector.ConditionalSelect(counts, Vector.MaxNative(low, -place), low),
                Vector.ConditionalSelect(counts, Vector.MaxNative(narrowest, -sds[v]), narrowest)
            );
        }
        return (-Largest(low), Largest(high), -Largest(narrowest));
    }

    /// <summary>
    /// The distribution function of side·θ at x, to full relative precision when it is small, and its first two
    /// derivatives. Laws with no more mass than given may be left out.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    public (double Below, double Density, double Slope) At(double side, double x, double least)
    {
        Span<Register> masses = Masses,
            centres = Centres,
            sds = Sds;
        Register below = Register.Zero,
            density = Register.Zero,
            slope = Register.Zero;
        for (int v = 0; v < masses.Length; v++)
        {
            if (Vector.LessThanOrEqualAll(masses[v], Vector.Create(least)))
                continue;
            Register inverse = Register.One / sds[v],
                z = (Vector.Create(x) - side * centres[v]) * inverse;
            Register t = Vector.MinNative(Vector.Abs(z), Vector.Create(LargestRatio)),
                height = Exp(-0.5 * t * t);
            Register scale = Register.One / (t + Vector.Create(MillsScale)),
                u = (t - Vector.Create(MillsScale)) * scale;
            // Even and odd powers apart: two short chains run faster than one long one.
            Register square = u * u,
                odd = Register.Zero,
                even = Register.Zero;
            for (int c = 0; c < Mills.Length; c += 2)
                (odd, even) = (
                    Vector.MultiplyAddEstimate(odd, square, Vector.Create(Mills[c])),
                    Vector.MultiplyAddEstimate(even, square, Vector.Create(Mills[c + 1]))
                );
            Register tail = (odd * u + even) * scale * height;
            below += masses[v] * Vector.ConditionalSelect(Vector.LessThan(z, Register.Zero), tail, Register.One - tail);
            density += height *= masses[v] * inverse;
            slope -= height * inverse * z;
        }
        return (Vector.Sum(below), InverseRootTwoPi * Vector.Sum(density), InverseRootTwoPi * Vector.Sum(slope));
    }

    // se/√(se² + sd²), from sd/se.
    [MethodImpl(AggressiveInlining)]
    private static Register Kept(Register ratio)
    {
        ratio = Vector.MinNative(ratio, Vector.Create(LargestRatio));
        return Register.One / Vector.SquareRoot(Register.One + ratio * ratio);
    }

    // The square of a root, since Lanes.Exp ends too soon for a tail.
    [MethodImpl(AggressiveInlining)]
    private static Register Exp(Register exponent)
    {
        NativeLanes root = Lanes.Exp(new NativeLanes(0.5 * exponent));
        return NativeLanes.WhereGreater(new(exponent), LeastExponent, root * root).Values;
    }
}
