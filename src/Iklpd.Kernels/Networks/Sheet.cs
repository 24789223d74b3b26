global using Singles = System.Numerics.Vector<float>;

namespace Iklpd.Kernels;

/// <summary>
/// Some values for each of many particles. The particles lie in panels of three registers, as <see cref="Product"/>
/// takes them.
/// </summary>
internal sealed class Sheet(int rows, int particles)
{
    private readonly Singles[] values = new Singles[(particles + Width - 1) / Width * 3 * Padded(rows)];

    public int Panels { get; } = (particles + Width - 1) / Width;

    /// <summary>Registers from one panel to the next.</summary>
    public int Stride { get; } = 3 * Padded(rows);

    public Span<Singles> All => values;

    private static int Width => 3 * Singles.Count;

    /// <summary>Three registers for each row.</summary>
    public Span<Singles> this[int panel] => values.AsSpan(panel * Stride, 3 * rows);

    private ref float this[int row, int particle] =>
        ref Product.Scalars(values)[(particle / Width * Stride + 3 * row) * Singles.Count + particle % Width];

    /// <summary>With the rows that fill it up to a multiple of four, whose values mean nothing.</summary>
    public Span<Singles> Whole(int panel) => values.AsSpan(panel * Stride, Stride);

    /// <summary>
    /// Takes the particles from the given one on, of any number that lie row after row. Other lanes become 0.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    public void Load(ReadOnlySpan<float> flat, int first)
    {
        All.Clear();
        for (int row = 0, count = flat.Length / rows; row < rows; row++)
        {
            for (int j = 0, end = Math.Min(particles, count - first); j < end; j++)
                this[row, j] = flat[row * count + first + j];
        }
    }

    /// <summary>Puts them back there.</summary>
    [MethodImpl(AggressiveOptimization)]
    public void Read(Span<float> flat, int first)
    {
        for (int row = 0, count = flat.Length / rows; row < rows; row++)
        {
            for (int j = 0, end = Math.Min(particles, count - first); j < end; j++)
                flat[row * count + first + j] = this[row, j];
        }
    }

    private static int Padded(int rows) => (rows + 3) / 4 * 4;
}
