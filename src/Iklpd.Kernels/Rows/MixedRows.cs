namespace Iklpd.Kernels;

/// <summary><see cref="LocalRows"/> under one mixture.</summary>
internal sealed class MixedRows(LocalRows rows, Shifts shifts, double meanLog) : IMixedRows
{
    public double MeanLog => meanLog;
    public Shifts Shifts => shifts;

    [MethodImpl(AggressiveOptimization)]
    public double Depth()
    {
        double depth = 0;
        for (int t = 0; t < rows.Tiles.Length; t++)
        {
            Tile tile = rows.Tiles[t];
            for (int i = 0; i < tile.Rows.Length; i++)
                depth = double.MaxNative(depth, shifts.Of(t, Tile.Capacity)[i] - tile.LogRootWeights[i]);
        }
        return depth;
    }

    public double[] Sum(RowSum sum) => rows.Sum(sum, shifts);

    public Sketch Slopes(double[] points, double allowed) => (allowed > 0 && points.Length > 0 ? rows.FeatureRows : null) switch
    {
        { } fast when fast.SinglesSuffice(this, allowed) => new(FeatureSlopes<float>.Of(fast, shifts, points, Math.Log(allowed)), fast.Noise<float>()),
        { } fast when fast.Noise<double>() <= allowed => new(FeatureSlopes<double>.Of(fast, shifts, points, Math.Log(allowed)), fast.Noise<double>()),
        _ => new(Sum(new SlopeSum(points, rows.Density.Parameters)), 0),
    };

    public INeighbourhood Around(double[] points, double[] weights, double[] floors, double allowed) => rows.FeatureRows switch
    {
        { } fast when fast.SinglesSuffice(this, allowed) => Neighbourhood<float>.Scan<float>(fast, shifts, points, weights, floors, Math.Log(0.1 * allowed)),
        // Floors leave out well under a hundredth of D, and the error of singles shrinks with that.
        { } fast when fast.SinglesSuffice(this, 100 * allowed) => Neighbourhood<double>.Scan<float>(fast, shifts, points, weights, floors, Math.Log(0.1 * allowed)),
        { } fast when fast.Noise<double>() <= allowed => Neighbourhood<double>.Scan<double>(fast, shifts, points, weights, floors, Math.Log(0.1 * allowed)),
        _ => new WholeRows(rows, points, weights),
    };

    public IMixedRows Thinned(double[] points, double[] squares, int count) => rows.Count < 1.5 * count ? this : Thinning.Of(rows, shifts, points, squares, count);

    public double[] Couples(int count, double phase) =>
        rows.FeatureRows is { } fast && fast.Noise<double>() < 0.01 ? new Couples(fast, shifts).Of(count, phase) : [];

    [MethodImpl(AggressiveOptimization)]
    public double[] Neediest(int count, double least)
    {
        List<double> points = [];
        for (long k = 0, picks = Math.Min(count, rows.Count); k < picks; k++)
        {
            (int Place, double Need) most = ((int)(k * rows.Count / picks), double.NegativeInfinity);
            for (int place = most.Place, end = (int)((k + 1) * rows.Count / picks); place < end; place++)
            {
                (int t, int i) = Math.DivRem(place, Tile.Capacity);
                double need = shifts.Of(t, Tile.Capacity)[i] + rows.Tiles[t].LogRootWeights[i];
                if (need > most.Need)
                    most = (place, need);
            }
            if (most.Need >= Math.Log(least))
                rows.AddBestPoint(rows.RowAt(most.Place), points);
        }
        return [.. points];
    }
}
