using System.Numerics;

namespace Iklpd.Kernels;

/// <summary>
/// y = (sinh(p·asinh x + b) − sinh b)/(p cosh b) for each coordinate, with p = e^(tanh a). Its weights are each a, then
/// each b.
/// </summary>
internal sealed class FusedTails<T>(int dimension, int particles) : IFusedLayer<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly double[] weights = new double[2 * dimension];

    // The derivatives of y, and of log dy/dx, in x, a and b.
    private readonly (double X, double A, double B)[] ofY = new (double, double, double)[dimension * particles];
    private readonly (double X, double A, double B)[] ofLog = new (double, double, double)[dimension * particles];

    public int Length => 2 * dimension;

    public void Load(ReadOnlySpan<double> values) => values.CopyTo(weights);

    [MethodImpl(AggressiveOptimization)]
    public void Forward(Sheet<T> points, Sheet<T>? scores, Sheet<T> logDeterminants)
    {
        for (int k = 0; k < dimension; k++)
        {
            double tanh = Math.Tanh(weights[k]), p = Math.Exp(tanh), b = weights[dimension + k];
            double centre = Math.Sinh(b), level = Math.Cosh(b);
            for (int j = 0; j < particles; j++)
            {
                double x = double.CreateTruncating(points[k, j]), root = Math.Sqrt(1 + x * x), angle = Asinh(x);
                double rising = Math.Exp(p * angle + b), sinh = 0.5 * (rising - 1 / rising), cosh = rising - sinh, ratio = sinh / cosh;
                double y = (sinh - centre) / (p * level), slope = cosh / (root * level), second = (p * ratio - x / root) / root;
                ofY[k * particles + j] = (slope, (cosh * angle / level - y) * (1 - tanh * tanh), ((cosh - level) / p - y * centre) / level);
                ofLog[k * particles + j] = (second, ratio * angle * p * (1 - tanh * tanh), ratio - centre / level);
                points[k, j] = T.CreateTruncating(y);
                logDeterminants[0, j] += T.CreateTruncating(Math.Log(slope));
                if (scores is not null)
                    scores[k, j] = T.CreateTruncating((double.CreateTruncating(scores[k, j]) - second) / slope);
            }
        }
    }

    [MethodImpl(AggressiveOptimization)]
    public void Inverse(Sheet<T> points)
    {
        for (int k = 0; k < dimension; k++)
        {
            double p = Math.Exp(Math.Tanh(weights[k])), b = weights[dimension + k], centre = Math.Sinh(b), slope = p * Math.Cosh(b);
            for (int j = 0; j < particles; j++)
            {
                double rising = Math.Exp((Asinh(double.CreateTruncating(points[k, j]) * slope + centre) - b) / p);
                points[k, j] = T.CreateTruncating(0.5 * (rising - 1 / rising));
            }
        }
    }

    [MethodImpl(AggressiveOptimization)]
    public void Backward(Sheet<T> onPoints, Sheet<T> onLogs, Span<double> gradient)
    {
        for (int k = 0; k < dimension; k++)
        {
            for (int j = 0; j < particles; j++)
            {
                (double onY, double onLog) = (double.CreateTruncating(onPoints[k, j]), double.CreateTruncating(onLogs[0, j]));
                (var y, var log) = (ofY[k * particles + j], ofLog[k * particles + j]);
                gradient[k] += onY * y.A + onLog * log.A;
                gradient[dimension + k] += onY * y.B + onLog * log.B;
                onPoints[k, j] = T.CreateTruncating(onY * y.X + onLog * log.X);
            }
        }
    }

    // Faster than Math.Asinh, whose relative accuracy near 0 is not needed.
    [MethodImpl(AggressiveInlining)]
    private static double Asinh(double x) => Math.CopySign(Math.Log(Math.Abs(x) + Math.Sqrt(1 + x * x)), x);
}
