using System.Numerics;

namespace Iklpd.Kernels;

/// <summary>
/// y = (sinh(p·asinh x + b) − sinh b)/(p cosh b) for each coordinate, with p = e^(tanh a). Its weights are each a, then
/// each b.
/// </summary>
internal sealed class FusedTails<T>(int dimension, int particles) : IFusedLayer<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    // The derivatives of y in x, a and b.
    private readonly (double X, double A, double B)[] slopes = new (double, double, double)[dimension * particles];

    public int Length => 2 * dimension;

    [MethodImpl(AggressiveOptimization)]
    public void Forward(ReadOnlySpan<double> weights, Sheet<T> points, Sheet<T> scores, Sheet<T> logDeterminants)
    {
        for (int k = 0; k < dimension; k++)
        {
            double tanh = Math.Tanh(weights[k]), p = Math.Exp(tanh), b = weights[dimension + k];
            double centre = Math.Sinh(b), level = Math.Cosh(b);
            for (int j = 0; j < particles; j++)
            {
                double x = double.CreateTruncating(points[k, j]), root = Math.Sqrt(1 + x * x);
                double angle = Math.CopySign(Math.Log(Math.Abs(x) + root), x);
                double rising = Math.Exp(p * angle + b), sinh = 0.5 * (rising - 1 / rising), cosh = rising - sinh;
                double y = (sinh - centre) / (p * level), slope = cosh / (root * level), second = (p * sinh / cosh - x / root) / root;
                slopes[k * particles + j] =
                    (slope, (cosh * angle / level - y) * (1 - tanh * tanh), ((cosh - level) / p - y * centre) / level);
                points[k, j] = T.CreateTruncating(y);
                scores[k, j] = T.CreateTruncating((double.CreateTruncating(scores[k, j]) - second) / slope);
                logDeterminants[0, j] += T.CreateTruncating(Math.Log(slope));
            }
        }
    }

    [MethodImpl(AggressiveOptimization)]
    public void Backward(Sheet<T> cotangents, Span<double> gradient)
    {
        for (int k = 0; k < dimension; k++)
        {
            for (int j = 0; j < particles; j++)
            {
                (double cotangent, var slope) = (double.CreateTruncating(cotangents[k, j]), slopes[k * particles + j]);
                gradient[k] += cotangent * slope.A;
                gradient[dimension + k] += cotangent * slope.B;
                cotangents[k, j] = T.CreateTruncating(cotangent * slope.X);
            }
        }
    }
}
