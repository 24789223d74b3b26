using System.Buffers;

namespace Iklpd.Cli;

/// <summary>What to read from a table.</summary>
/// <param name="Numbers">Columns that must hold numbers.</param>
/// <param name="Categories">Columns to read as text.</param>
/// <param name="WithCells">Whether all cells are needed too, to be copied.</param>
internal sealed record Selection(int[] Numbers, int[] Categories, bool WithCells = false);

/// <summary>The selected columns of some rows, and the line of each row. A missing value is NaN or "".</summary>
internal sealed record Rows(double[][] Columns, string[][] Categories, int[] Lines, Cells? Cells);

/// <summary>The text of every cell of some rows.</summary>
internal abstract class Cells
{
    public abstract int RowCount { get; }

    public abstract ReadOnlySpan<char> this[int row, int column] { get; }
}

/// <summary>Cells that are added row after row.</summary>
internal sealed class CellTexts(int width) : Cells
{
    private readonly ArrayBufferWriter<char> text = new();
    private readonly List<int> ends = [0];

    public override int RowCount => (ends.Count - 1) / width;

    public override ReadOnlySpan<char> this[int row, int column] =>
        text.WrittenSpan[ends[row * width + column]..ends[row * width + column + 1]];

    public void Add(ReadOnlySpan<char> cell)
    {
        text.Write(cell);
        ends.Add(text.WrittenCount);
    }
}
