namespace Iklpd.Kernels;

/// <summary>A point of [−1, 1]², the polynomial's value there, and a bound on its maximum.</summary>
internal readonly record struct PolynomialMaximum(double X, double Y, double Value, double Bound);

/// <summary>Σ c_jk T_j(x) T_k(y) on a part of [−1, 1]², give or take <c>remainder</c>. In one dimension only y is used.</summary>
internal sealed class Chebyshev
{
    public const int Nodes = 16;

    /// <summary>Past this many splits the bound stays as loose as it is, and true.</summary>
    private const int MostSplits = 4000;

    /// <summary>A maximum far above what is enough need only be bounded to this share of its excess.</summary>
    private const double ExcessShare = 0.01;

    /// <summary>A degree whose terms are below this share of the slack is dropped, which makes later splits cheaper.</summary>
    private const double DroppedShare = 1e-3;

    private static readonly double[] Transform = MakeTransform();
    private static readonly double[][] Restrictions = [MakeRestriction(-1), MakeRestriction(1)];

    private readonly double[] c;
    private readonly int rows, columns;
    private readonly double remainder;
    private readonly (double Centre, double Radius) across, along;

    private Chebyshev(double[] c, int rows, int columns, double remainder, (double, double) across, (double, double) along) =>
        (this.c, this.rows, this.columns, this.remainder, this.across, this.along) = (c, rows, columns, remainder, across, along);

    /// <summary>The nodes of the first kind, ascending.</summary>
    public static double Node(int index) => -Math.Cos(Math.PI * (index + 0.5) / Nodes);

    /// <summary>
    /// Bounds the maximum of the polynomial through values at the nodes (y running fastest), by branch and bound.
    /// It stops once the bound is below <paramref name="enough"/>, or within <paramref name="slack"/> plus 1% of the
    /// excess over <paramref name="enough"/> of a value that it has found.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    public static PolynomialMaximum Maximise(ReadOnlySpan<double> values, double enough, double slack)
    {
        int rows = values.Length / Nodes;
        double[] c = Apply(Transform, values, rows, Nodes, false);
        var piece = new Chebyshev(rows == 1 ? c : Apply(Transform, c, rows, Nodes, true), rows, Nodes, 0, (0, 1), (0, 1));
        var open = new PriorityQueue<Chebyshev, double>();
        PolynomialMaximum best = piece.Enclose();
        double bound = best.Bound;
        for (int splits = 0; splits < MostSplits; splits++)
        {
            if (!(bound > Math.Max(enough, best.Value + slack + ExcessShare * (best.Value - enough))))
                break;
            bool acrossRows = piece.Roughness(true) > piece.Roughness(false);
            for (int side = 0; side < 2; side++)
            {
                Chebyshev half = piece.Half(acrossRows, side, DroppedShare * slack);
                PolynomialMaximum maximum = half.Enclose();
                best = maximum.Value > best.Value ? maximum : best;
                open.Enqueue(half, -maximum.Bound);
            }
            open.TryDequeue(out piece!, out bound);
            bound = -bound;
        }
        return best with { Bound = bound };
    }

    // The terms up to degree 2 are maximised exactly; the others add at most their sizes.
    [MethodImpl(AggressiveOptimization)]
    private PolynomialMaximum Enclose()
    {
        double At(int j, int k) => j < rows && k < columns ? c[j * columns + k] : 0;
        double rest = remainder;
        for (int j = 0; j < rows; j++)
        {
            for (int k = Math.Max(0, 3 - j); k < columns; k++)
                rest += Math.Abs(c[j * columns + k]);
        }
        double gx = At(1, 0), gy = At(0, 1), hxx = 4 * At(2, 0), hyy = 4 * At(0, 2), hxy = At(1, 1);
        static double Best(double g, double h) => h < 0 ? Math.Clamp(-g / h, -1, 1) : g > 0 ? 1 : -1;
        double determinant = hxx * hyy - hxy * hxy;
        double inner = determinant > 0 ? Math.Clamp((hxy * gy - hyy * gx) / determinant, -1, 1) : 0;
        (double X, double Y, double Rise) top = (0, 0, 0);
        for (int candidate = 0; candidate < 5; candidate++)
        {
            double edge = candidate == 4 ? inner : candidate % 2 * 2 - 1;
            (double x, double y) = candidate < 2 ? (Best(gx + hxy * edge, hxx), edge) : (edge, Best(gy + hxy * edge, hyy));
            double rise = x * (gx + 0.5 * hxx * x + hxy * y) + y * (gy + 0.5 * hyy * y);
            top = rise > top.Rise ? (x, y, rise) : top;
        }
        double height = At(0, 0) - At(2, 0) - At(0, 2) + top.Rise;
        return new(across.Centre + across.Radius * top.X, along.Centre + along.Radius * top.Y, height - rest, height + rest);
    }

    [MethodImpl(AggressiveOptimization)]
    private double Roughness(bool acrossRows)
    {
        double sum = 0;
        for (int j = 0; j < rows; j++)
        {
            for (int k = Math.Max(0, 3 - j); k < columns; k++)
                sum += Math.Abs(c[j * columns + k]) * (acrossRows ? j : k);
        }
        return sum;
    }

    [MethodImpl(AggressiveOptimization)]
    private Chebyshev Half(bool acrossRows, int side, double negligible)
    {
        double[] half = Apply(Restrictions[side], c, rows, columns, acrossRows);
        double last = 0;
        for (int i = 0; i < (acrossRows ? columns : rows); i++)
            last += Math.Abs(half[acrossRows ? (rows - 1) * columns + i : i * columns + columns - 1]);
        // Coefficients shrink with each split, so the top degree can soon move into the remainder.
        int cut = last < negligible && (acrossRows ? rows : columns) > 3 ? 1 : 0;
        for (int j = 1; !acrossRows && cut == 1 && j < rows; j++)
            Array.Copy(half, j * columns, half, j * (columns - 1), columns - 1);
        (double Centre, double Radius) old = acrossRows ? across : along;
        (double, double) part = (old.Centre + (side - 0.5) * old.Radius, old.Radius / 2);
        return acrossRows
            ? new Chebyshev(half, rows - cut, columns, remainder + cut * last, part, along)
            : new Chebyshev(half, rows, columns - cut, remainder + cut * last, across, part);
    }

    // Along one axis: result[to] = Σ matrix[from, to]·values[from].
    [MethodImpl(AggressiveOptimization)]
    private static double[] Apply(double[] matrix, ReadOnlySpan<double> values, int rows, int columns, bool acrossRows)
    {
        double[] result = new double[rows * columns];
        for (int row = 0; row < rows; row++)
        {
            Span<double> line = result.AsSpan(row * columns, columns);
            for (int from = 0; from < (acrossRows ? rows : columns); from++)
            {
                double factor = acrossRows ? matrix[from * Nodes + row] : values[row * columns + from];
                if (factor != 0)
                    Vectors.AddScaled(factor, acrossRows ? values.Slice(from * columns, columns) : matrix.AsSpan(from * Nodes, columns), line);
            }
        }
        return result;
    }

    private static double[] MakeTransform()
    {
        double[] matrix = new double[Nodes * Nodes];
        for (int i = 0; i < matrix.Length; i++)
        {
            (int node, int degree) = Math.DivRem(i, Nodes);
            matrix[i] = (degree == 0 ? 1.0 : 2.0) / Nodes * double.CosPi(degree * (Nodes - node - 0.5) / Nodes);
        }
        return matrix;
    }

    // Row k holds T_k((x + sign)/2), from T_k = (x + sign)·T_(k−1) − T_(k−2) and 2x·T_j = T_(j+1) + T_|j−1|.
    private static double[] MakeRestriction(int sign)
    {
        double[] matrix = new double[Nodes * Nodes];
        (matrix[0], matrix[Nodes], matrix[Nodes + 1]) = (1, 0.5 * sign, 0.5);
        for (int k = 2; k < Nodes; k++)
        {
            for (int j = 0; j < k; j++)
            {
                double previous = matrix[(k - 1) * Nodes + j];
                matrix[k * Nodes + j] += sign * previous - matrix[(k - 2) * Nodes + j];
                matrix[k * Nodes + j + 1] += 0.5 * previous;
                matrix[k * Nodes + Math.Abs(j - 1)] += 0.5 * previous;
            }
        }
        return matrix;
    }
}
