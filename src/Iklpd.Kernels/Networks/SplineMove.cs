namespace Iklpd.Kernels;

/// <summary>The constants of a spline, which its form on tensors shares. Saved flows depend on them.</summary>
internal static class SplineShape
{
    public const int Bins = 8;

    /// <summary>Outside ±this, the spline is the identity.</summary>
    public const double Reach = 4;

    /// <summary>The least share of a bin, and the largest size of a knot's log-slope. They bound the slopes.</summary>
    public const double LeastShare = 1e-3,
        SteepestLog = 7;
}

/// <summary>
/// A monotone rational-quadratic spline (Durkan et al., 2019). The outputs are the logits of the bins' widths and of
/// their heights, and the log-slopes at the inner knots.
/// </summary>
internal sealed class SplineMove : IMove
{
    private const int Bins = SplineShape.Bins;
    private const double Least = 2 * SplineShape.Reach * SplineShape.LeastShare,
        Spare = 2 * SplineShape.Reach - Bins * Least;

    // For one register of particles: the widths and the heights above the least, and the inner knots' slopes.
    private readonly Singles[] knots = new Singles[3 * Bins - 1];

    // Masks: whether a particle lies in bin k or a later one.
    private readonly Singles[] reaches = new Singles[Bins + 1];

    /// <summary>The bin that holds a particle, from the corner at −Reach.</summary>
    private readonly record struct Bin(
        Singles Left,
        Singles Width,
        Singles Bottom,
        Singles Height,
        Singles First,
        Singles Last
    );

    public int Parameters => 3 * Bins - 1;

    // With t the share of the bin, s its secant, q = t(1 − t), and d₀ and d₁ the slopes at its ends:
    // y = bottom + height·(st² + d₀q)/below, and dy/dx = s²·above/below².
    [MethodImpl(AggressiveOptimization)]
    public void Forward(
        Span<Singles> outputs,
        Span<Singles> x,
        Span<Singles> logDeterminants,
        MoveSlopes slopes,
        int panel
    )
    {
        Span<Singles> yByX = slopes.YByX[panel],
            logByX = slopes.LogByX[panel];
        Span<Singles> yByOutputs = slopes.YByOutputs[panel],
            logByOutputs = slopes.LogByOutputs[panel];
        Singles one = Singles.One;
        for (int i = 0; i < x.Length; i++)
        {
            Singles position = Position(x[i]),
                inside = Vector.LessThan<float>(Vector.Abs(x[i]), Of(SplineShape.Reach));
            Bin bin = Locate(outputs[i..], x.Length, position, 0);
            Singles perWidth = one / bin.Width,
                s = bin.Height * perWidth,
                d0 = bin.First,
                d1 = bin.Last;
            Singles t = Vector.ClampNative((position - bin.Left) * perWidth, default, one),
                rest = one - t,
                q = t * rest;
            Singles bulge = d0 + d1 - s - s,
                perBelow = one / (s + bulge * q),
                rise = (s * t * t + d0 * q) * perBelow;
            Singles above = d1 * t * t + (s + s) * q + d0 * rest * rest,
                perAbove = one / above;
            Singles slope = Vector.ConditionalSelect(inside, s * s * above * perBelow * perBelow, one);
            x[i] += (bin.Bottom + bin.Height * rise - position) & inside;
            logDeterminants[i % 3] += Vector.Log(slope);
            yByX[i] = slope;

            Singles lift = bin.Height * perBelow,
                yByS = lift * (t * t - rise * (one - q - q));
            Spread(
                yByOutputs[i..],
                x.Length,
                inside,
                new(
                    -slope,
                    -slope * t - yByS * s * perWidth,
                    one,
                    rise + yByS * perWidth,
                    lift * q * (one - rise),
                    -lift * q * rise
                )
            );

            Singles logByT = ((d1 * t + s * (rest - t) - d0 * rest) * perAbove - bulge * (rest - t) * perBelow) * Of(2);
            Singles logByS = (one / s + q * perAbove - (one - q - q) * perBelow) * Of(2),
                shared = (q + q) * perBelow;
            logByX[i] = (logByT * perWidth) & inside;
            Spread(
                logByOutputs[i..],
                x.Length,
                inside,
                new(
                    -logByX[i],
                    -(logByT * t + logByS * s) * perWidth,
                    default,
                    logByS * perWidth,
                    rest * rest * perAbove - shared,
                    t * t * perAbove - shared
                )
            );
        }
    }

    [MethodImpl(AggressiveOptimization)]
    public void Inverse(Span<Singles> outputs, Span<Singles> y)
    {
        for (int i = 0; i < y.Length; i++)
        {
            Singles position = Position(y[i]);
            Bin bin = Locate(outputs[i..], y.Length, position, Bins);
            Singles s = bin.Height / bin.Width,
                rise = (position - bin.Bottom) / bin.Height,
                pull = s * rise;
            Singles b = bin.First - rise * (bin.First + bin.Last - s - s);
            Singles t =
                (pull + pull) / (b + Vector.SquareRoot(Vector.MaxNative(b * b + pull * (s - b) * Of(4), Of(1e-30))));
            y[i] += bin.Left + Vector.ClampNative(t, default, Singles.One) * bin.Width - position;
        }
    }

    [MethodImpl(AggressiveInlining)]
    private static Singles Of(double value) => new((float)value);

    [MethodImpl(AggressiveInlining)]
    private static Singles Position(Singles x) =>
        Vector.ClampNative(x, Of(-SplineShape.Reach), Of(SplineShape.Reach)) + Of(SplineShape.Reach);

    /// <summary>
    /// Fills the knots and the masks. The position is among the sizes that start at <paramref name="side"/>.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    private Bin Locate(ReadOnlySpan<Singles> raw, int stride, Singles position, int side)
    {
        Span<Singles> own = knots;
        for (int first = 0; first < 2 * Bins; first += Bins)
        {
            Singles top = raw[first * stride];
            for (int k = first + 1; k < first + Bins; k++)
                top = Vector.MaxNative(top, raw[k * stride]);
            for (int k = first; k < first + Bins; k++)
                own[k] = raw[k * stride] - top;
        }
        for (int k = 2 * Bins; k < own.Length; k++)
            own[k] = Vector.ClampNative(raw[k * stride], Of(-SplineShape.SteepestLog), Of(SplineShape.SteepestLog));
        Product.Exp(own);
        for (int first = 0; first < 2 * Bins; first += Bins)
        {
            Singles total = default;
            foreach (Singles size in own.Slice(first, Bins))
                total += size;
            total = Of(Spare) / total;
            foreach (ref Singles size in own.Slice(first, Bins))
                size *= total;
        }
        Singles left = default,
            width = own[0],
            bottom = default,
            height = own[Bins],
            start = Singles.One,
            end = own[2 * Bins];
        Singles edge = default,
            least = Of(Least);
        reaches[0] = Singles.AllBitsSet;
        for (int k = 1; k < Bins; k++)
        {
            edge += own[side + k - 1] + least;
            Singles past = reaches[k] = Vector.LessThanOrEqual<float>(edge, position);
            (left, bottom) = (left + ((width + least) & past), bottom + ((height + least) & past));
            (width, height) = (
                Vector.ConditionalSelect(past, own[k], width),
                Vector.ConditionalSelect(past, own[Bins + k], height)
            );
            start = Vector.ConditionalSelect(past, end, start);
            end = Vector.ConditionalSelect(past, k < Bins - 1 ? own[2 * Bins + k] : Singles.One, end);
        }
        return new(left, width + least, bottom, height + least, start, end);
    }

    /// <summary>From a function's derivatives in the entries of its bin to those in the outputs.</summary>
    [MethodImpl(AggressiveOptimization)]
    private void Spread(Span<Singles> result, int stride, Singles inside, in Bin by)
    {
        for (int first = 0; first < 2 * Bins; first += Bins)
        {
            (Singles earlier, Singles own) = first == 0 ? (by.Left, by.Width) : (by.Bottom, by.Height);
            Singles mean = default;
            for (int k = 0; k < Bins; k++)
                mean +=
                    knots[first + k]
                    * (
                        result[(first + k) * stride] = Vector.ConditionalSelect(
                            reaches[k + 1],
                            earlier,
                            own & reaches[k]
                        )
                    );
            mean *= Of(1 / Spare);
            for (int k = first; k < first + Bins; k++)
                result[k * stride] = (knots[k] * (result[k * stride] - mean)) & inside;
        }
        for (int k = 0; k < Bins - 1; k++)
        {
            Singles slope = knots[2 * Bins + k];
            Singles free =
                Vector.LessThan<float>(slope, Of(0.9999 * Math.Exp(SplineShape.SteepestLog)))
                & Vector.GreaterThan<float>(slope, Of(1.0001 * Math.Exp(-SplineShape.SteepestLog)));
            Singles bySlope = Vector.ConditionalSelect(
                reaches[k + 1],
                Vector.AndNot(by.First, reaches[k + 2]),
                by.Last & reaches[k]
            );
            result[(2 * Bins + k) * stride] = (bySlope * slope) & inside & free;
        }
    }
}
