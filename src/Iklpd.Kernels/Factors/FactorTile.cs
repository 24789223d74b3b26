using System.Buffers;
using Register = System.Numerics.Vector<double>;

namespace Iklpd.Kernels;

/// <summary>
/// Working space for the E step on one tile of rows. Given a row, a component's factors have precision M = I + WᵀPW =
/// LLᵀ and mean L⁻ᵀy, with y = L⁻¹WᵀP(x − mean). Each lane of a register does this small algebra for one row.
/// </summary>
/// <param name="height">The rows to a tile, in whole registers.</param>
internal sealed class FactorTile(FactorLayout layout, int height, int rank, int components) : IDisposable
{
    /// <summary>
    /// The most rows to a tile. With a power of 2, a row's matrix would fall into a few sets of the cache.
    /// </summary>
    public const int MostRows = 264;

    /// <summary>A row with less than this weight in a component adds nothing to its sums.</summary>
    private const double LeastWeight = 1e-7;

    /// <summary>A component's rows are gathered if they are fewer than this share of the tile.</summary>
    private const double MostGathered = 0.5;

    private readonly Simd simd = Simd.Best;
    private readonly int d = layout.Dimension,
        registers = height / Register.Count,
        features = layout.Quadratic + layout.Linear,
        pairs = (rank + 1) * (rank + 2) / 2;
    private readonly FactorSums own = new(layout, rank);
    private readonly Register[] lower = new Register[rank * rank],
        inverse = new Register[rank * rank],
        mean = new Register[rank];
    private readonly int[] live = new int[height];

    // Columns of the tile's length: four single ones, the pulls, the features, a copy of those, and then the states.
    private readonly double[] memory = ArrayPool<double>.Shared.Rent(
        (5 + rank + 2 * (layout.Quadratic + layout.Linear) + (components + 1) * (rank + 1) * (rank + 2) / 2) * height
    );

    private Span<double> Constant => Columns(0, 1);
    private Span<double> Scratch => Columns(1, 1);
    private Span<double> Top => Columns(2, 1);
    private Span<double> Weights => Columns(3, 1);
    private Span<double> Pulls => Columns(4, rank + 1);
    private Span<double> Quadratic => Features(0)[..(layout.Quadratic * height)];
    private Span<double> Linear => Features(0)[(layout.Quadratic * height)..];

    public void Dispose() => ArrayPool<double>.Shared.Return(memory);

    /// <summary>Makes the features, with the residual variance added to the errors'.</summary>
    [MethodImpl(AggressiveOptimization)]
    public void Load(double[] tile, double[] residual)
    {
        ReadOnlySpan<Register> x = Read<Register>(tile),
            given = x[(d * registers)..];
        Span<Register> p = Write<Register>(Quadratic),
            pull = Write<Register>(Linear);
        Span<Register> sum = Write<Register>(Constant);
        tile.AsSpan(^height).CopyTo(Weights);
        Quadratic[^height..].Fill(1);
        sum.Clear();
        if (layout.IsDiagonal)
        {
            for (int v = 0, next = d * registers; v < registers; v++)
            {
                LogProduct ratios = new();
                for (int k = 0, at = v; k < d; k++, at += registers)
                {
                    Register ratio = Register.One / (Register.One + given[at] * residual[k]),
                        precision = p[at] = given[at] * ratio,
                        score = pull[at] = precision * x[at];
                    (p[next + at], pull[next + at], pull[2 * next + at]) = (
                        precision * precision,
                        precision * score,
                        score * score
                    );
                    ratios.Multiply(ratio);
                }
                sum[v] = ratios.Value;
            }
        }
        else
        {
            given[..(layout.Entries * registers)].CopyTo(p);
            pull.Clear();
            for (int k = 0; k < d; k++)
            {
                for (int l = 0; l < d; l++)
                {
                    int entry = Math.Max(k, l) * (Math.Max(k, l) + 1) / 2 + Math.Min(k, l);
                    for (int v = 0; v < registers; v++)
                        pull[k * registers + v] += p[entry * registers + v] * x[l * registers + v];
                }
            }
        }
        for (int at = 0; at < d * registers; at += registers)
        {
            for (int v = 0; v < registers; v++)
                sum[v] -= pull[at + v] * x[at + v];
        }
    }

    /// <summary>A component's log-density at each row, and the posterior of its factors.</summary>
    [MethodImpl(AggressiveOptimization)]
    public void Condition(int component, double[][] t, double[] coefficients)
    {
        Span<double> state = State(component);
        state.Clear();
        simd.AddProduct(new(coefficients, layout.Entries), Quadratic[..(layout.Entries * height)], height, state);
        for (int a = 0; a <= rank; a++)
            simd.Combine(t[a], Linear, Pulls.Slice(a * height, height));
        Span<Register> s = Write<Register>(state),
            determinant = Write<Register>(Scratch);
        ReadOnlySpan<Register> h = Read<Register>(Pulls),
            fixedPart = Read<Register>(Constant);
        for (int v = 0; v < registers; v++)
        {
            Register exponent = fixedPart[v] + h[v] + h[v] - s[v],
                product = Register.One;
            for (int a = 0; a < rank; a++)
            {
                Span<Register> row = lower.AsSpan(a * rank, a + 1);
                for (int b = 0; b <= a; b++)
                {
                    ref Register entry = ref s[At(a + 1, b + 1, v)];
                    Register rest = entry - Inner(row[..b], lower.AsSpan(b * rank, b));
                    row[b] = entry =
                        b < a
                            ? rest * lower[b * rank + b]
                            : Register.One / Vector.SquareRoot(Vector.MaxNative(rest, Register.Zero) + Register.One);
                }
                ref Register pull = ref s[(a + 1) * registers + v];
                Register y = mean[a] = pull = (h[(a + 1) * registers + v] - pull - Inner(row[..a], mean)) * row[a];
                (exponent, product) = (exponent + y * y, product * row[a]);
            }
            (s[v], determinant[v]) = (exponent * 0.5, product);
        }
        simd.AddLog(Scratch, state[..height]);
    }

    /// <summary>Adds the components to the rows' log-densities.</summary>
    [MethodImpl(AggressiveOptimization)]
    public void Mix(double[] logWeights, Span<double> logs)
    {
        Span<double> others = Pulls[..height];
        others.Clear();
        logs.CopyTo(others);
        others.CopyTo(Top);
        for (int j = 0; j < components; j++)
            simd.Raise(State(j)[..height], logWeights[j], Top);
        Scratch.Clear();
        simd.AddExp(others, 0, Top, Scratch);
        for (int j = 0; j < components; j++)
            simd.AddExp(State(j)[..height], logWeights[j], Top, Scratch);
        simd.AddLog(Scratch, Top);
        Top[..logs.Length].CopyTo(logs);
    }

    /// <summary>After <see cref="Mix"/>.</summary>
    [MethodImpl(AggressiveOptimization)]
    public void AddMoments(int component, double logWeight, FactorSums sums)
    {
        Span<double> moments = State(components);
        Scratch.Clear();
        simd.AddExp(State(component)[..height], logWeight, Top, Scratch);
        simd.Multiply(Scratch, Weights, moments[..height]);
        (int count, int length) = (0, height);
        for (int i = 0; i < height; i++)
            (live[count], count) = (i, count + (moments[i] >= LeastWeight ? 1 : 0));
        Span<double> state = State(component),
            all = Features(0);
        if (count < MostGathered * height)
        {
            Gather(state, state, count);
            Gather(moments[..height], moments, count);
            Gather(all, all = Features(1), count);
            moments[count..(length = RoundUp(count))].Clear();
        }
        for (int v = 0; v < length / Register.Count; v++)
            MomentsOf(Write<Register>(state), Write<Register>(moments), v);
        if (count == 0)
            return;
        RowBlock second = new(all, layout.Quadratic, height),
            first = new(all[(layout.Quadratic * height)..], height);
        simd.Products(new(moments, pairs, height), second, length, false, own.Second, layout.Quadratic);
        simd.Products(new(moments, rank + 1, height), first, length, false, own.First, layout.Linear);
        sums.Add(own);
    }

    // Moves the live rows to the front of each column. It may be done in place.
    [MethodImpl(AggressiveOptimization)]
    private void Gather(ReadOnlySpan<double> from, Span<double> to, int count)
    {
        for (int column = 0; column < from.Length; column += height)
        {
            for (int i = 0; i < RoundUp(count); i++)
                to[column + i] = from[column + live[Math.Min(i, count - 1)]];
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
                inverse[b * rank + a] = -row[a] * Inner(row[b..a], inverse.AsSpan(b * rank + b));
            inverse[a * rank + a] = row[a];
        }
        for (int a = 0; a < rank; a++)
            row[a] = s[(a + 1) * registers + v];
        for (int a = 0; a < rank; a++)
        {
            Span<Register> column = inverse.AsSpan(a * rank + a, rank - a);
            m[(a + 1) * registers + v] = m[v] * (mean[a] = Inner(column, row[a..]));
            for (int b = 0; b <= a; b++)
                m[At(a + 1, b + 1, v)] = m[v] * (mean[a] * mean[b] + Inner(column, inverse.AsSpan(b * rank + a)));
        }
    }

    [MethodImpl(AggressiveInlining)]
    private int At(int a, int b, int register) => (rank + (a - 1) * a / 2 + b) * registers + register;

    [MethodImpl(AggressiveInlining)]
    private Span<double> Columns(int first, int count) => memory.AsSpan(first * height, count * height);

    private Span<double> Features(int copy) => Columns(5 + rank + copy * features, features);

    // In the order of the pairs: a component's log-density, y, and L with its diagonal inverted.
    private Span<double> State(int component) => Columns(5 + rank + 2 * features + component * pairs, pairs);
}
