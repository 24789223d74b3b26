namespace Iklpd.Kernels;

/// <summary>
/// A mixture of Gaussians with independent coordinates. Means and points lie coordinate after coordinate.
/// </summary>
internal sealed class DiagonalMixture
{
    /// <summary>Pairs of a point and a component that are worth a thread.</summary>
    private const int PairsPerThread = 100_000;

    private readonly int dimension,
        count;

    // Padded to whole registers with components of no mass. The levels are the log-densities at the means.
    private readonly double[] levels,
        means,
        precisions;

    public DiagonalMixture(double[] logWeights, double[] means, double[] logSds)
    {
        int k = logWeights.Length;
        (dimension, count) = (means.Length / k, RoundUp(k));
        (levels, this.means, precisions) = (
            new double[count],
            new double[dimension * count],
            new double[dimension * count]
        );
        Array.Fill(levels, double.NegativeInfinity);
        for (int c = 0; c < k; c++)
        {
            levels[c] = logWeights[c] - 0.5 * dimension * Math.Log(2 * Math.PI);
            for (int a = 0; a < dimension; a++)
            {
                levels[c] -= logSds[a * k + c];
                (this.means[a * count + c], precisions[a * count + c]) = (
                    means[a * k + c],
                    Math.Exp(-2 * logSds[a * k + c])
                );
            }
        }
    }

    /// <summary>The log-density at each point and, if asked for, its gradient.</summary>
    public (double[] Logs, double[] Scores) At(double[] points, bool withScores)
    {
        (double[] logs, double[] scores) = (
            new double[points.Length / dimension],
            new double[withScores ? points.Length : 0]
        );
        int grain = 1 + PairsPerThread / count;
        Chunks.Run(Environment.ProcessorCount, (logs.Length + grain - 1) / grain, 1, chunk =>
        {
            double[] terms = new double[count],
                pulls = new double[dimension * count];
            for (int j = chunk * grain; j < Math.Min(logs.Length, (chunk + 1) * grain); j++)
                At(points, j, terms, pulls, logs, scores);
        });
        return (logs, scores);
    }

    [MethodImpl(AggressiveOptimization)]
    private void At(double[] points, int j, double[] terms, double[] pulls, double[] logs, double[] scores)
    {
        Span<Vector<double>> sums = Write<Vector<double>>(terms);
        levels.CopyTo(terms, 0);
        for (int a = 0; a < dimension; a++)
        {
            var centres = Read<Vector<double>>(means.AsSpan(a * count, count));
            var weights = Read<Vector<double>>(precisions.AsSpan(a * count, count));
            var own = Write<Vector<double>>(pulls.AsSpan(a * count, count));
            var x = new Vector<double>(points[a * logs.Length + j]);
            for (int i = 0; i < sums.Length; i++)
                sums[i] -= (own[i] = (centres[i] - x) * weights[i]) * (centres[i] - x) * 0.5;
        }
        double top = Simd.Best.Range(terms).High;
        Vector<double> total = default;
        foreach (ref var sum in sums)
            sum -= new Vector<double>(top);
        Simd.Best.Exp(terms);
        foreach (var term in sums)
            total += term;
        double density = Vector.Sum(total);
        logs[j] = top + Math.Log(density);
        for (int a = 0; a < scores.Length / logs.Length; a++)
            scores[a * logs.Length + j] = Simd.Best.Dot(terms, pulls.AsSpan(a * count, count)) / density;
    }
}
