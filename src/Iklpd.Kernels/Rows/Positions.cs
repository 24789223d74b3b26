namespace Iklpd.Kernels;

/// <summary>Where the rows lie in the space of θ.</summary>
/// <param name="BestPoints">
/// Each row's maximum within the domain, one array per parameter, indexed by <see cref="Tile.Rows"/>.
/// </param>
/// <param name="Widths">The width of a row's likelihood along each parameter.</param>
/// <param name="Sharpness">A row's inverse width, up to a factor, if rows are to be sorted by it.</param>
internal sealed record Positions(double[][] BestPoints, double[] Widths, Func<int, double>? Sharpness)
{
    public void AddBestPoint(int row, List<double> points)
    {
        foreach (double[] column in BestPoints)
            points.Add(column[row]);
    }
}
