namespace Iklpd.Kernels;

/// <summary>
/// Moves some coordinates, by parameters that a network finds from the kept ones. It changes sheets in place,
/// and keeps what its backward pass needs.
/// </summary>
internal sealed class FusedCoupling(int[] kept, int[] moved, Perceptron network, IMove move, int particles)
{
    private readonly MoveSlopes slopes = new(moved.Length, move.Parameters * moved.Length, particles);

    // One panel of the moved coordinates.
    private readonly Singles[] own = new Singles[3 * moved.Length];

    private readonly Dense outputs = network.Maps[^1];

    [MethodImpl(AggressiveOptimization)]
    public void Forward(Sheet points, Sheet? scores, Sheet logDeterminants)
    {
        ReadOnlySpan<Singles> ones = [Singles.One, Singles.One, Singles.One];
        for (int panel = 0; panel < points.Panels; panel++)
        {
            Condition(points[panel], panel);
            move.Forward(outputs.Y[panel], own, logDeterminants[panel], slopes, panel);
            Scatter(points[panel]);
            if (scores is null)
                continue;
            // log ρ(y) = log ρ(x) − ℓ. So the scores at x are the pull-back of those at y and of 1 on ℓ, which this
            // undoes.
            Span<Singles> all = scores[panel],
                yByX = slopes.YByX[panel],
                logByX = slopes.LogByX[panel];
            Gather(all, moved, own);
            for (int i = 0; i < own.Length; i++)
                own[i] = (own[i] - logByX[i]) / yByX[i];
            PullBack(panel, ones, -1, all);
            Scatter(all);
        }
    }

    public void Inverse(Sheet points)
    {
        for (int panel = 0; panel < points.Panels; panel++)
        {
            Condition(points[panel], panel);
            move.Inverse(outputs.Y[panel], own);
            Scatter(points[panel]);
        }
    }

    [MethodImpl(AggressiveOptimization)]
    public void Backward(Sheet onPoints, Sheet onLogs)
    {
        for (int panel = 0; panel < onPoints.Panels; panel++)
        {
            Span<Singles> all = onPoints[panel],
                onLog = onLogs[panel];
            Span<Singles> yByX = slopes.YByX[panel],
                logByX = slopes.LogByX[panel];
            Gather(all, moved, own);
            PullBack(panel, onLog, 1, all);
            for (int i = 0; i < own.Length; i++)
                own[i] = own[i] * yByX[i] + onLog[i % 3] * logByX[i];
            Scatter(all);
        }
    }

    [MethodImpl(AggressiveOptimization)]
    private static void Gather(ReadOnlySpan<Singles> all, int[] rows, Span<Singles> result)
    {
        for (int i = 0; i < result.Length; i++)
            result[i] = all[3 * rows[i / 3] + i % 3];
    }

    [MethodImpl(AggressiveOptimization)]
    private void Scatter(Span<Singles> all)
    {
        for (int i = 0; i < own.Length; i++)
            all[3 * moved[i / 3] + i % 3] = own[i];
    }

    private void Condition(ReadOnlySpan<Singles> points, int panel)
    {
        Gather(points, kept, network.Inputs[panel]);
        Gather(points, moved, own);
        network.Apply(panel);
    }

    // Takes the cotangents on y, which `own` holds, and on ℓ through the network, and adds a multiple to the kept
    // rows.
    [MethodImpl(AggressiveOptimization)]
    private void PullBack(int panel, ReadOnlySpan<Singles> onLog, float factor, Span<Singles> total)
    {
        Span<Singles> onOutputs = outputs.OnY[panel];
        Span<Singles> ofY = slopes.YByOutputs[panel],
            ofLog = slopes.LogByOutputs[panel];
        for (int i = 0; i < own.Length; i++)
        {
            Singles onY = own[i],
                onOwnLog = onLog[i % 3];
            for (int at = i; at < onOutputs.Length; at += own.Length)
                onOutputs[at] = onY * ofY[at] + onOwnLog * ofLog[at];
        }
        network.PullBack(panel);
        Span<Singles> onKept = network.OnInputs[panel];
        for (int i = 0; i < onKept.Length; i++)
            total[3 * kept[i / 3] + i % 3] += onKept[i] * factor;
    }
}
