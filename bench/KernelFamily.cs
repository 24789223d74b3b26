using Iklpd.Kernels;

namespace Iklpd.Bench;

/// <summary>A family's kernel beside its scalar twin.</summary>
/// <param name="Multiplies">
/// Multiplications and fused multiply-adds per pair, without those of its exponentials.
/// </param>
/// <param name="Row">A random row, in the kernel's columns.</param>
/// <param name="Twin">Σ exp ℓ_i(θ) by a plain loop.</param>
internal sealed record KernelFamily(
    string Name,
    int Multiplies,
    int Exponentials,
    DensityKernel Kernel,
    Func<Random, double[]> Row,
    Func<double[][], double[], double> Twin
)
{
    public static KernelFamily[] All { get; } =
    [
        new(
            "normal, 1-D",
            2,
            1,
            new NormalKernel([1]),
            r => [r.Gaussian(), 0.5 + r.NextDouble()],
            (c, t) => Sum(new Normal1(), c, t)
        ),
        new(
            "normal, 2-D",
            4,
            1,
            new NormalKernel([1, 1]),
            r => [r.Gaussian(), r.Gaussian(), 0.5 + r.NextDouble(), 0.5 + r.NextDouble()],
            (c, t) => Sum(new Normal2(), c, t)
        ),
        new(
            "correlated normal, 2-D",
            10,
            1,
            new CorrelatedNormalKernel([1, 1]),
            r => [r.Gaussian(), r.Gaussian(), 1, 0.9, 1, 0.5, 1, 1.25, 0.5, 1],
            (c, t) => Sum(new Correlated(), c, t)
        ),
        new(
            "location-scale",
            3,
            1,
            new LocationScaleKernel([0.1], [0.01]),
            r => [r.Gaussian()],
            (c, t) => Sum(new Scaled(1 / t[1], Math.Log(t[1] / 0.01)), c, t)
        ),
        new(
            "Student-t",
            18,
            1,
            new StudentKernel(1),
            r => [r.Gaussian(), 0.5 + r.NextDouble(), 4],
            (c, t) => Sum(new Student(), c, t)
        ),
        new("gamma", 15, 1, new GammaKernel(), r => [0.1 + r.NextDouble(), 3], (c, t) => Sum(new Gamma(), c, t)),
        new(
            "Poisson",
            2,
            1,
            new PoissonKernel(0),
            r => [r.Next(1, 9), 5 + r.NextDouble()],
            (c, t) => Sum(new Poisson(), c, t)
        ),
        new(
            "zero-truncated Poisson",
            22,
            2,
            new TruncatedPoissonKernel(),
            r => [r.Next(1, 9), 5 + r.NextDouble(), 1, 0],
            (c, t) => Sum(new Truncated(), c, t)
        ),
        new("binomial", 2, 1, new BinomialKernel(0), r => [r.Next(1, 9), 10], (c, t) => Sum(new Binomial(), c, t)),
    ];

    // Structs, so that each twin's loop is compiled with its formula inlined.
    private interface ILog
    {
        double At(double[][] c, int i, double[] t);
    }

    public override string ToString() => Name;

    private static double Sum<T>(T log, double[][] columns, double[] point)
        where T : struct, ILog
    {
        double sum = 0;
        for (int i = 0; i < columns[0].Length; i++)
            sum += Math.Exp(log.At(columns, i, point));
        return sum;
    }

    private static double Half(double z) => -0.5 * z * z;

    private static double Count(double x, double mean) => x * Math.Log(mean / x) + x - mean;

    private readonly struct Normal1 : ILog
    {
        public double At(double[][] c, int i, double[] t) => Half((c[0][i] - t[0]) * c[1][i]);
    }

    private readonly struct Normal2 : ILog
    {
        public double At(double[][] c, int i, double[] t) =>
            Half((c[0][i] - t[0]) * c[2][i]) + Half((c[1][i] - t[1]) * c[3][i]);
    }

    private readonly struct Correlated : ILog
    {
        public double At(double[][] c, int i, double[] t) =>
            Half((c[0][i] - t[0]) * c[4][i]) + Half((c[0][i] - t[0]) * c[5][i] + (c[1][i] - t[1]) * c[6][i]);
    }

    private readonly struct Scaled(double precision, double logVariance) : ILog
    {
        public double At(double[][] c, int i, double[] t) => Half(c[0][i] - t[0]) * precision - 0.5 * logVariance;
    }

    private readonly struct Student : ILog
    {
        public double At(double[][] c, int i, double[] t) =>
            -0.5 * (c[2][i] + 1) * Math.Log(1 - 2 * Half((c[0][i] - t[0]) * c[1][i]) / c[2][i]);
    }

    private readonly struct Gamma : ILog
    {
        public double At(double[][] c, int i, double[] t) => c[1][i] * (Math.Log(c[0][i] / t[0]) + 1 - c[0][i] / t[0]);
    }

    private readonly struct Poisson : ILog
    {
        public double At(double[][] c, int i, double[] t) => Count(c[0][i], c[1][i] * t[0]);
    }

    private readonly struct Truncated : ILog
    {
        public double At(double[][] c, int i, double[] t) =>
            Count(c[0][i], c[1][i] * t[0]) + Math.Log(c[1][i] * t[0] / (1 - Math.Exp(-c[1][i] * t[0])));
    }

    private readonly struct Binomial : ILog
    {
        public double At(double[][] c, int i, double[] t) =>
            Count(c[0][i], c[1][i] * t[0]) + Count(c[1][i] - c[0][i], c[1][i] * (1 - t[0]));
    }
}
