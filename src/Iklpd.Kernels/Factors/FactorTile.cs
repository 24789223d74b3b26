using System.Buffers;
using Register = System.Numerics.Vector<double>;

namespace Iklpd.Kernels;

/// <summary>
/// Working space for the E step on one tile of rows. Given a row, a component's factors have precision M = I + WᵀPW =
/// LLᵀ and mean L⁻ᵀy, with y = L⁻¹WᵀP(x − mean). Each lane of a register does this small algebra for one row.
/// </summary>
internal sealed class FactorTile(FactorLayout layout, int rank, int components) : IDisposable
{
    /// <summary>Rows to a tile.</summary>
    public const int Length = 128;

    /// <summary>A component with less than this weight in a tile adds nothing to its sums.</summary>
    private const double LeastWeight = 1e-7;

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
    private readonly Register[] inverse = new Register[rank * rank],
        mean = new Register[rank];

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
            for (int a = 1; a <= rank; a++)
            {
                Register y = h[a * Registers + v] - s[a * Registers + v];
                for (int b = 1; b <= a; b++)
                {
                    Register rest = s[At(a, b, v)];
                    for (int c = 1; c < b; c++)
                        rest -= s[At(a, c, v)] * s[At(b, c, v)];
                    if (b < a)
                        y -= (s[At(a, b, v)] = rest * s[At(b, b, v)]) * s[b * Registers + v];
                    else
                        s[At(a, a, v)] =
                            Register.One / Vector.SquareRoot(Vector.MaxNative(rest, Register.Zero) + Register.One);
                }
                s[a * Registers + v] = y *= s[At(a, a, v)];
                (exponent, product) = (exponent + y * y, product * s[At(a, a, v)]);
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
        if (simd.Dot(scratch, weights) < LeastWeight)
            return;
        simd.Multiply(scratch, weights, moments[..Length]);
        Span<Register> s = Write<Register>(State(component)),
            m = Write<Register>(moments);
        for (int v = 0; v < Registers; v++)
        {
            InvertFactor(s, v);
            for (int a = 1; a <= rank; a++)
            {
                Register z = Register.Zero;
                for (int c = a; c <= rank; c++)
                    z += inverse[(c - 1) * rank + a - 1] * s[c * Registers + v];
                (mean[a - 1], m[a * Registers + v]) = (z, m[v] * z);
                for (int b = 1; b <= a; b++)
                {
                    Register second = z * mean[b - 1];
                    for (int c = a; c <= rank; c++)
                        second += inverse[(c - 1) * rank + a - 1] * inverse[(c - 1) * rank + b - 1];
                    m[At(a, b, v)] = m[v] * second;
                }
            }
        }
        simd.Products(new(moments, pairs, Length), new(quadratic, Length), Length, false, own.Second, layout.Quadratic);
        simd.Products(new(moments, rank + 1, Length), new(linear, Length), Length, false, own.First, layout.Linear);
        sums.Add(own);
    }

    [MethodImpl(AggressiveInlining)]
    private void InvertFactor(Span<Register> s, int v)
    {
        for (int a = 1; a <= rank; a++)
        {
            for (int b = 1; b <= a; b++)
            {
                Register rest = a == b ? Register.One : Register.Zero;
                for (int c = b; c < a; c++)
                    rest -= s[At(a, c, v)] * inverse[(c - 1) * rank + b - 1];
                inverse[(a - 1) * rank + b - 1] = rest * s[At(a, a, v)];
            }
        }
    }

    [MethodImpl(AggressiveInlining)]
    private int At(int a, int b, int register) => (rank + (a - 1) * a / 2 + b) * Registers + register;

    private Span<double> State(int component) => states.AsSpan(component * pairs * Length, pairs * Length);
}
