namespace Iklpd.Kernels;

/// <summary>A row's posterior under a tabulated mixture. With no pieces it has only its LogMass of −∞.</summary>
internal sealed class RowIntegral
{
    /// <summary>A piece with less roughness is a polynomial, to about a millionth of its mass.</summary>
    private const double Smooth = 3e-4;

    private readonly PlacedRow row;
    private readonly (Panel Panel, double Mass)[] parts;

    [MethodImpl(AggressiveOptimization), SkipLocalsInit]
    public RowIntegral(in PlacedRow row, Pieces pieces)
    {
        (this.row, parts) = (row, new (Panel, double)[pieces.Count]);
        int length = Panel.Order * pieces.Count;
        Span<double> masses = length <= LawDensity.MostOnStack ? stackalloc double[2 * length] : new double[2 * length],
            thetas = masses[length..];
        double total = 0;
        for (int p = 0; p < pieces.Count; p++)
        {
            double factor = Math.Exp(pieces[p].Top - pieces.Top);
            parts[p] = (pieces[p].Panel, factor * pieces[p].Sum);
            total += parts[p].Mass;
            MemoryMarshal.Cast<double, AtNodes>(thetas)[p] = pieces[p].Thetas;
            for (int v = 0; v < Panel.Order / Vector<double>.Count; v++)
                Write<Vector<double>>(masses[(Panel.Order * p)..])[v] =
                    factor * Read<Vector<double>>(pieces[p].Masses)[v];
        }
        foreach (ref var part in parts.AsSpan())
            part.Mass /= total;
        LogMass = total > 0 ? pieces.Top + Math.Log(total) : double.NegativeInfinity;
        Moments = total > 0 ? Vectors.Moments(masses[..length], thetas, []) : default;
    }

    public double LogMass { get; }

    public (double Mean, double Sd) Moments { get; }

    /// <summary>The mass, mean and sd of each half of each piece.</summary>
    public IEnumerable<(double Mass, double Mean, double Sd)> Halves =>
        parts.SelectMany(part =>
        {
            Span<Piece> pair = [default, default];
            double share = Halve(part.Panel, pair, 0);
            static (double, double, double) Of(double mass, in Piece piece) =>
                Vectors.Moments(piece.Masses, piece.Thetas, []) is var (mean, sd) && mass > 0
                    ? (mass, mean, sd)
                    : default;
            return new[] { Of(share * part.Mass, pair[0]), Of((1 - share) * part.Mass, pair[1]) };
        });

    /// <summary>
    /// Walks in from one end, until it comes to u or has passed a mass. Returns the mass passed, and that of the smooth
    /// piece in which it ends. The latter is 0 if u lies in no piece.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    public (double Passed, double Mass) Walk(bool isUpper, double u, double level, out Piece piece)
    {
        bool IsPassed(Panel panel) => isUpper ? u <= panel.From : panel.To <= u;
        (double passed, int step) = (0, 0);
        (Panel panel, double mass) = parts[isUpper ? ^1 : 0];
        for (
            ;
            IsPassed(panel) && passed + mass < level && ++step < parts.Length;
            (panel, mass) = parts[isUpper ? ^(step + 1) : step]
        )
            passed += mass;
        Span<Piece> pair = [piece = default, default];
        if (level == double.PositiveInfinity && !(panel.From < u && u < panel.To))
            return (IsPassed(panel) ? passed + mass : passed, 0);
        for (int side = isUpper ? 1 : 0; ; )
        {
            double near = mass * Halve(panel, pair, side);
            bool isFar = IsPassed(pair[side].Panel) && passed + near < level && near < mass;
            ref Piece own = ref pair[isFar ? 1 - side : side];
            (panel, passed, mass) = isFar ? (own.Panel, passed + near, mass - near) : (own.Panel, passed, near);
            if (!(own.Roughness > Smooth && panel.CanHalve))
            {
                piece = own;
                return (passed, mass);
            }
        }
    }

    // Evaluates both halves, and returns one's share of the mass.
    private double Halve(Panel panel, Span<Piece> pair, int which)
    {
        Piece.Halve(panel, pair, row);
        ref Piece own = ref pair[which],
            other = ref pair[1 - which];
        return own.Sum > 0 ? own.Sum / (own.Sum + other.Sum * Math.Exp(other.Top - own.Top)) : 0;
    }
}
