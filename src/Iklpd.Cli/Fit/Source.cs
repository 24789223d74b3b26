namespace Iklpd.Cli;

/// <summary>A column of the file with its values or, without them, one number for all rows.</summary>
internal sealed record Source(string Name, double[]? Values, double Number = double.NaN)
{
    public CSharp.PerRow PerRow => Values is null ? CSharp.PerRow.Same(Number) : CSharp.PerRow.Each(Values);
}
