using System.Numerics;

namespace Iklpd.Kernels;

/// <summary>Moves some coordinates, by parameters that a conditioner finds from the kept ones.</summary>
internal sealed class FusedCoupling<T>(int[] kept, int[] moved, Conditioner<T> network, IMove<T> move, int particles) : IFusedLayer<T>
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly MoveSlopes<T> slopes = new(moved.Length, move.Parameters * moved.Length, particles);

    // One panel of the moved coordinates.
    private readonly Vector<T>[] own = new Vector<T>[3 * moved.Length];

    public int Length => network.Length;

    public void Load(ReadOnlySpan<double> weights) => network.Load(weights);

    [MethodImpl(AggressiveOptimization)]
    public void Forward(Sheet<T> points, Sheet<T>? scores, Sheet<T> logDeterminants)
    {
        ReadOnlySpan<Vector<T>> ones = [Vector<T>.One, Vector<T>.One, Vector<T>.One];
        for (int panel = 0; panel < points.Panels; panel++)
        {
            Condition(points[panel], panel);
            move.Forward(network.Outputs[panel], own, logDeterminants[panel], slopes, panel);
            Scatter(points[panel]);
            if (scores is null)
                continue;
            // log ρ(y) = log ρ(x) − ℓ. So the scores at x are the pull-back of those at y and of 1 on ℓ, which this
            // undoes.
            Span<Vector<T>> all = scores[panel], yByX = slopes.YByX[panel], logByX = slopes.LogByX[panel];
            Gather(all, moved, own);
            for (int i = 0; i < own.Length; i++)
                own[i] = (own[i] - logByX[i]) / yByX[i];
            PullBack(panel, ones, -T.One, all);
            Scatter(all);
        }
    }

    public void Inverse(Sheet<T> points)
    {
        for (int panel = 0; panel < points.Panels; panel++)
        {
            Condition(points[panel], panel);
            move.Inverse(network.Outputs[panel], own);
            Scatter(points[panel]);
        }
    }

    [MethodImpl(AggressiveOptimization)]
    public void Backward(Sheet<T> onPoints, Sheet<T> onLogs, Span<double> gradient)
    {
        for (int panel = 0; panel < onPoints.Panels; panel++)
        {
            Span<Vector<T>> all = onPoints[panel], onLog = onLogs[panel], yByX = slopes.YByX[panel], logByX = slopes.LogByX[panel];
            Gather(all, moved, own);
            PullBack(panel, onLog, T.One, all);
            for (int i = 0; i < own.Length; i++)
                own[i] = own[i] * yByX[i] + onLog[i % 3] * logByX[i];
            Scatter(all);
        }
        network.Gradient(gradient);
    }

    [MethodImpl(AggressiveOptimization)]
    private static void Gather(ReadOnlySpan<Vector<T>> all, int[] rows, Span<Vector<T>> result)
    {
        for (int i = 0; i < result.Length; i++)
            result[i] = all[3 * rows[i / 3] + i % 3];
    }

    [MethodImpl(AggressiveOptimization)]
    private void Scatter(Span<Vector<T>> all)
    {
        for (int i = 0; i < own.Length; i++)
            all[3 * moved[i / 3] + i % 3] = own[i];
    }

    private void Condition(ReadOnlySpan<Vector<T>> points, int panel)
    {
        Gather(points, kept, network.Inputs[panel]);
        Gather(points, moved, own);
        network.Apply(panel);
    }

    // Takes the cotangents on y, which `own` holds, and on ℓ through the conditioner, and adds a multiple to the kept
    // rows.
    [MethodImpl(AggressiveOptimization)]
    private void PullBack(int panel, ReadOnlySpan<Vector<T>> onLog, T factor, Span<Vector<T>> total)
    {
        Span<Vector<T>> onOutputs = network.OnOutputs[panel], ofY = slopes.YByOutputs[panel], ofLog = slopes.LogByOutputs[panel];
        for (int i = 0; i < own.Length; i++)
        {
            Vector<T> onY = own[i], onOwnLog = onLog[i % 3];
            for (int at = i; at < onOutputs.Length; at += own.Length)
                onOutputs[at] = onY * ofY[at] + onOwnLog * ofLog[at];
        }
        network.PullBack(panel);
        Span<Vector<T>> onKept = network.OnInputs[panel];
        for (int i = 0; i < onKept.Length; i++)
            total[3 * kept[i / 3] + i % 3] += onKept[i] * factor;
    }
}
