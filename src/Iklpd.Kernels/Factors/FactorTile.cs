using System.Buffers;
using Register = System.Numerics.Vector<double>;

namespace Iklpd.Kernels;

/// <summary>
/// Working space for the E step on one tile of rows. Given a row, a component's factors have precision M = I + WᵀPW =
/// LLᵀ and mean L⁻ᵀy, with y = L⁻¹WᵀP(x − mean). Each lane of a register does this small algebra for one row.
/// </summary>
internal sealed class FactorTile(FactorLayout layout, int rank, int components) : IDisposable
{
    /// <summary>Rows to a tile. With a power of 2, a row's matrix would fall into a few sets of the cache.</summary>
    public const int Length = 264;

    /// <summary>A row with less than this weight in a component adds nothing to its sums.</summary>
    private const double LeastWeight = 1e-7;

    /// <summary>A component's rows are gathered if they are fewer than this share of the tile.</summary>
    private const double MostGathered = 0.5;

    private static readonly int Registers = Length / Register.Count;

    private readonly Simd simd = Simd.Best;
    private readonly int d = layout.Dimension,
        pairs = (rank + 1) * (rank + 2) / 2;
    private readonly double[] quadratic = new double[layout.Quadratic * Length],
        linear = new double[layout.Linear * Length];
    private readonly double[] constant = new double[Length],
        scratch = new double[Length],
        top = new double[Length],
        weights = new double[Length];
    private readonly double[] pulls = new double[(rank + 1) * Length];
    private readonly FactorSums own = new(layout, rank);
    private readonly Register[] lower = new Register[rank * rank],
        inverse = new Register[rank * rank],
        mean = new Register[rank];
    private readonly int[] live = new int[Length];
    private double[]? gathered;

    // For each component and in the order of the pairs: its log-density, y, and L with its diagonal inverted.
    private readonly double[] states = ArrayPool<double>.Shared.Rent(
        (components + 1) * (rank + 1) * (rank + 2) / 2 * Length
    );

    public void Dispose() => ArrayPool<double>.Shared.Return(states);

    /// <summary>Makes the features, with the residual variance added to the errors'.</summary>
    [MethodImpl(AggressiveOptimization)]
    public void Load(double[] tile, double[] residual)
    {
        ReadOnlySpan<Register> x = Read<Register>(tile),
            given = x[(d * Registers)..];
        Span<Register> p = Write<Register>(quadratic),
            pull = Write<Register>(linear);
        Span<Register> sum = Write<Register>(constant),
            ratio = Write<Register>(scratch);
        tile.AsSpan(^Length).CopyTo(weights);
        quadratic.AsSpan(^Length).Fill(1);
        sum.Clear();
        if (layout.IsDiagonal)
        {
            for (int k = 0; k < d; k++)
            {
                for (int v = 0, at = k * Registers, next = d * Registers; v < Registers; v++, at++)
                {
                    ratio[v] = Register.One / (Register.One + given[at] * residual[k]);
                    Register precision = p[at] = given[at] * ratio[v],
                        score = pull[at] = precision * x[at];
                    (p[next + at], pull[next + at], pull[2 * next + at]) = (
                        precision * precision,
                        precision * score,
                        score * score
                    );
                }
                simd.AddLog(scratch, constant);
            }
        }
        else
        {
            given[..(layout.Entries * Registers)].CopyTo(p);
            pull.Clear();
            for (int k = 0; k < d; k++)
            {
                for (int l = 0; l < d; l++)
                {
                    int entry = Math.Max(k, l) * (Math.Max(k, l) + 1) / 2 + Math.Min(k, l);
                    for (int v = 0; v < Registers; v++)
                        pull[k * Registers + v] += p[entry * Registers + v] * x[l * Registers + v];
                }
            }
        }
        for (int at = 0; at < d * Registers; at++)
            sum[at % Registers] -= pull[at] * x[at];
    }

    /// <summary>A component's log-density at each row, and the posterior of its factors.</summary>
    [MethodImpl(AggressiveOptimization)]
    public void Condition(int component, double[][] t, double[] coefficients)
    {
        Span<double> state = State(component);
        state.Clear();
        simd.AddProduct(new(coefficients, layout.Entries), quadratic.AsSpan(0, layout.Entries * Length), Length, state);
        for (int a = 0; a <= rank; a++)
            simd.Combine(t[a], linear, pulls.AsSpan(a * Length, Length));
        Span<Register> s = Write<Register>(state),
            determinant = Write<Register>(scratch);
        ReadOnlySpan<Register> h = Read<Register>(pulls),
            fixedPart = Read<Register>(constant);
        for (int v = 0; v < Registers; v++)
        {
            Register exponent = fixedPart[v] + h[v] + h[v] - s[v],
                product = Register.One;
            for (int a = 0; a < rank; a++)
            {
                Span<Register> row = lower.AsSpan(a * rank, a + 1);
                for (int b = 0; b <= a; b++)
                {
                    ref Register entry = ref s[At(a + 1, b + 1, v)];
                    Register rest = entry - Dot(row[..b], lower.AsSpan(b * rank, b));
                    row[b] = entry =
                        b < a
                            ? rest * lower[b * rank + b]
                            : Register.One / Vector.SquareRoot(Vector.MaxNative(rest, Register.Zero) + Register.One);
                }
                ref Register pull = ref s[(a + 1) * Registers + v];
                Register y = mean[a] = pull = (h[(a + 1) * Registers + v] - pull - Dot(row[..a], mean)) * row[a];
                (exponent, product) = (exponent + y * y, product * row[a]);
            }
            (s[v], determinant[v]) = (exponent * 0.5, product);
        }
        simd.AddLog(scratch, state[..Length]);
    }

    /// <summary>Adds the components to the rows' log-densities.</summary>
    [MethodImpl(AggressiveOptimization)]
    public void Mix(double[] logWeights, Span<double> logs)
    {
        Span<double> others = pulls.AsSpan(0, Length);
        others.Clear();
        logs.CopyTo(others);
        others.CopyTo(top);
        for (int j = 0; j < components; j++)
            simd.Raise(State(j)[..Length], logWeights[j], top);
        scratch.AsSpan().Clear();
        simd.AddExp(others, 0, top, scratch);
        for (int j = 0; j < components; j++)
            simd.AddExp(State(j)[..Length], logWeights[j], top, scratch);
        simd.AddLog(scratch, top);
        top.AsSpan(0, logs.Length).CopyTo(logs);
    }

    /// <summary>After <see cref="Mix"/>.</summary>
    [MethodImpl(AggressiveOptimization)]
    public void AddMoments(int component, double logWeight, FactorSums sums)
    {
        Span<double> moments = State(components);
        scratch.AsSpan().Clear();
        simd.AddExp(State(component)[..Length], logWeight, top, scratch);
        simd.Multiply(scratch, weights, moments[..Length]);
        (int count, int length) = (0, Length);
        for (int i = 0; i < Length; i++)
            (live[count], count) = (i, count + (moments[i] >= LeastWeight ? 1 : 0));
        Span<double> state = State(component),
            second = quadratic,
            first = linear;
        if (count < MostGathered * Length)
        {
            gathered ??= new double[quadratic.Length + linear.Length];
            Gather(state, state, count);
            Gather(moments[..Length], moments, count);
            Gather(quadratic, second = gathered.AsSpan(0, quadratic.Length), count);
            Gather(linear, first = gathered.AsSpan(quadratic.Length), count);
            moments[count..(length = RoundUp(count))].Clear();
        }
        for (int v = 0; v < length / Register.Count; v++)
            MomentsOf(Write<Register>(state), Write<Register>(moments), v);
        if (count == 0)
            return;
        simd.Products(new(moments, pairs, Length), new(second, Length), length, false, own.Second, layout.Quadratic);
        simd.Products(new(moments, rank + 1, Length), new(first, Length), length, false, own.First, layout.Linear);
        sums.Add(own);
    }

    [MethodImpl(AggressiveInlining)]
    private static Register Dot(ReadOnlySpan<Register> a, ReadOnlySpan<Register> b)
    {
        Register sum = Register.Zero;
        b = b[..a.Length];
        for (int c = 0; c < a.Length; c++)
            sum = Vector.MultiplyAddEstimate(a[c], b[c], sum);
        return sum;
    }

    // Moves the live rows to the front of each column. It may be done in place.
    [MethodImpl(AggressiveOptimization)]
    private void Gather(ReadOnlySpan<double> from, Span<double> to, int count)
    {
        for (int column = 0; column < from.Length; column += Length)
        {
            for (int i = 0; i < count; i++)
                to[column + i] = from[column + live[i]];
        }
    }

    // γ·E[z] and γ·E[zzᵀ], with the covariance L⁻ᵀL⁻¹. Row a of `inverse` is column a of L⁻¹.
    [MethodImpl(AggressiveOptimization)]
    private void MomentsOf(Span<Register> s, Span<Register> m, int v)
    {
        Span<Register> row = lower.AsSpan(0, rank);
        for (int a = 0; a < rank; a++)
        {
            for (int b = 0; b <= a; b++)
                row[b] = s[At(a + 1, b + 1, v)];
            for (int b = 0; b < a; b++)
                inverse[b * rank + a] = -row[a] * Dot(row[b..a], inverse.AsSpan(b * rank + b));
            inverse[a * rank + a] = row[a];
        }
        for (int a = 0; a < rank; a++)
            row[a] = s[(a + 1) * Registers + v];
        for (int a = 0; a < rank; a++)
        {
            Span<Register> column = inverse.AsSpan(a * rank + a, rank - a);
            m[(a + 1) * Registers + v] = m[v] * (mean[a] = Dot(column, row[a..]));
            for (int b = 0; b <= a; b++)
                m[At(a + 1, b + 1, v)] = m[v] * (mean[a] * mean[b] + Dot(column, inverse.AsSpan(b * rank + a)));
        }
    }

    [MethodImpl(AggressiveInlining)]
    private int At(int a, int b, int register) => (rank + (a - 1) * a / 2 + b) * Registers + register;

    private Span<double> State(int component) => states.AsSpan(component * pairs * Length, pairs * Length);
}
