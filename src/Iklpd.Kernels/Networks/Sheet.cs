using System.Numerics;

namespace Iklpd.Kernels;

/// <summary>
/// Some values for each of many particles. The particles lie in panels of three registers, as <see cref="Product{T}"/>
/// takes them.
/// </summary>
internal sealed class Sheet<T>(int rows, int particles) where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly Vector<T>[] values = new Vector<T>[(particles + Width - 1) / Width * 3 * Padded(rows)];

    public int Panels { get; } = (particles + Width - 1) / Width;

    /// <summary>Registers from one panel to the next.</summary>
    public int Stride { get; } = 3 * Padded(rows);

    public Span<Vector<T>> All => values;

    private static int Width => Panels<T>.Width;

    /// <summary>Three registers for each row.</summary>
    public Span<Vector<T>> this[int panel] => values.AsSpan(panel * Stride, 3 * rows);

    public ref T this[int row, int particle] =>
        ref Product<T>.Scalars(values)[(particle / Width * Stride + 3 * row) * Vector<T>.Count + particle % Width];

    /// <summary>With the rows that fill it up to a multiple of four, whose values mean nothing.</summary>
    public Span<Vector<T>> Whole(int panel) => values.AsSpan(panel * Stride, Stride);

    /// <summary>
    /// Takes the particles from the given one on, of any number that lie row after row. Other lanes become 0.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    public void Load(double[] flat, int first)
    {
        All.Clear();
        for (int row = 0, count = flat.Length / rows; row < rows; row++)
        {
            for (int j = 0, end = Math.Min(particles, count - first); j < end; j++)
                this[row, j] = T.CreateTruncating(flat[row * count + first + j]);
        }
    }

    /// <summary>Puts them back there.</summary>
    [MethodImpl(AggressiveOptimization)]
    public void Read(double[] flat, int first)
    {
        for (int row = 0, count = flat.Length / rows; row < rows; row++)
        {
            for (int j = 0, end = Math.Min(particles, count - first); j < end; j++)
                flat[row * count + first + j] = double.CreateTruncating(this[row, j]);
        }
    }

    private static int Padded(int rows) => (rows + 3) / 4 * 4;
}
