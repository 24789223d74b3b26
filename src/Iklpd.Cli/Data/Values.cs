namespace Iklpd.Cli;

/// <summary>A column's values or, without them, one number for all rows.</summary>
internal sealed record Values(double[]? Column, double Number = double.NaN)
{
    public CSharp.PerRow PerRow => Column is null ? CSharp.PerRow.Same(Number) : CSharp.PerRow.Each(Column);

    public double At(int row) => Column?[row] ?? Number;

    public Values Pick(int[] rows) => Column is null ? this : new(Array.ConvertAll(rows, row => Column[row]));
}
