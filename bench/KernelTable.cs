using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using BenchmarkDotNet.Attributes;
using BenchmarkDotNet.Configs;
using BenchmarkDotNet.Jobs;
using BenchmarkDotNet.Running;
using BenchmarkDotNet.Toolchains.InProcess.Emit;
using Iklpd.Kernels;
using Perfolizer.Horology;

namespace Iklpd.Bench;

/// <summary>One thread's time for a row–atom pair: its log-density, the exponential and the weighted sum.</summary>
public class Pairs
{
    private const int Rows = 2048,
        Atoms = 16;

    private double[][] columns = [],
        points = [];
    private Marginals? marginals;
    private GradientFunctionSum? sum;

    public static IEnumerable<string> Families => KernelFamily.All.Select(family => family.Name);

    /// <summary>0 stands for the scalar twin.</summary>
    public static IEnumerable<int> Widths => [0, .. Multiplies.Widths];

    [ParamsSource(nameof(Families))]
    public string Family { get; set; } = "";

    [ParamsSource(nameof(Widths))]
    public int Bits { get; set; }

    private KernelFamily Chosen => KernelFamily.All.Single(family => family.Name == Family);

    [GlobalSetup]
    public void Prepare()
    {
        (Random random, Simd simd) = (new(1), Bits == 512 ? Simd.Wide : Simd.Native);
        Density density = Chosen.Kernel.For(simd);
        double[][] rows = [.. Enumerable.Range(0, Rows).Select(_ => Chosen.Row(random))];
        columns = [.. rows[0].Select((_, c) => rows.Select(row => row[c]).ToArray())];
        points =
        [
            .. Enumerable
                .Range(0, Atoms)
                .Select(_ =>
                    Enumerable.Range(0, density.Parameters).Select(_ => 0.2 + 0.6 * random.NextDouble()).ToArray()
                ),
        ];
        double[] ones = [.. Enumerable.Repeat(1.0, Rows)],
            flat = [.. points.SelectMany(point => point)];
        Tile[] tiles =
        [
            .. Enumerable.Range(0, Rows).Chunk(Tile.Capacity).Select(some => new Tile(columns, ones, Rows, some, null)),
        ];
        marginals = new TiledRows(simd, Chosen.Kernel.For(simd), tiles, new([], [], null), 1, Shards.Alone).Marginals(
            flat,
            new double[Atoms]
        );
        sum = new(flat, density.Parameters);
    }

    [Benchmark(OperationsPerInvoke = Rows * Atoms)]
    public double Pair()
    {
        if (Bits > 0)
            return marginals!.Sum(sum!)[0];
        Func<double[][], double[], double> twin = Chosen.Twin;
        return points.Sum(point => twin(columns, point));
    }
}

/// <summary>
/// The time of one fused multiply-add per double, with enough independent chains to fill the processor.
/// </summary>
public class Multiplies
{
    private const int Doubles = 12 * 8 * 1000;

    public static IEnumerable<int> Widths =>
        [64 * System.Numerics.Vector<double>.Count, .. Vector512.IsHardwareAccelerated ? (int[])[512] : []];

    [Benchmark(OperationsPerInvoke = Doubles)]
    public double Widest() => Widths.Last() == 512 ? Chains<Lanes512>(0.5) : Chains<NativeLanes>(0.5);

    [MethodImpl(MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining)]
    private static double Chains<V>(double factor)
        where V : struct, ILanes<V>
    {
        V x = factor,
            a = x,
            b = a + x,
            c = b + x,
            d = c + x,
            e = d + x,
            f = e + x,
            g = f + x,
            h = g + x,
            i = h + x,
            j = i + x,
            k = j + x,
            l = k + x;
        for (int left = Doubles * sizeof(double) / Unsafe.SizeOf<V>(); left > 0; left -= 12)
        {
            (a, b, c, d) = (
                V.MultiplyAdd(a, x, x),
                V.MultiplyAdd(b, x, x),
                V.MultiplyAdd(c, x, x),
                V.MultiplyAdd(d, x, x)
            );
            (e, f, g, h) = (
                V.MultiplyAdd(e, x, x),
                V.MultiplyAdd(f, x, x),
                V.MultiplyAdd(g, x, x),
                V.MultiplyAdd(h, x, x)
            );
            (i, j, k, l) = (
                V.MultiplyAdd(i, x, x),
                V.MultiplyAdd(j, x, x),
                V.MultiplyAdd(k, x, x),
                V.MultiplyAdd(l, x, x)
            );
        }
        return V.Sum(a + b + c + d + e + f + g + h + i + j + k + l);
    }
}

internal static class KernelTable
{
    public static IEnumerable<string> Table()
    {
        Job job = Job
            .Default.WithToolchain(InProcessEmitToolchain.Instance)
            .WithWarmupCount(4)
            .WithIterationCount(40)
            .WithIterationTime(TimeInterval.FromMilliseconds(40));
        IConfig config = ManualConfig
            .CreateEmpty()
            .AddJob(job)
            .WithArtifactsPath(Child.Folder)
            .AddLogger(BenchmarkDotNet.Loggers.NullLogger.Instance);
        double multiply = BenchmarkRunner.Run<Multiplies>(config).Reports.Single().ResultStatistics!.Min;
        var times = BenchmarkRunner
            .Run<Pairs>(config)
            .Reports.ToDictionary(
                report =>
                    (
                        (string)report.BenchmarkCase.Parameters[nameof(Pairs.Family)],
                        (int)report.BenchmarkCase.Parameters[nameof(Pairs.Bits)]
                    ),
                report => report.ResultStatistics!.Min
            );
        // At 512 bits, a table shortens the exponential's series.
        int widest = Multiplies.Widths.Last(),
            perExponential = widest == 512 ? 11 : 17;
        yield return "| Family | Scalar twin | "
            + $"{string.Join(" | ", Multiplies.Widths.Select(bits => $"{bits} bits"))} | Times the twin | Limit at "
            + $"{1 / multiply:F0} FMA/ns |";
        yield return string.Concat(Enumerable.Repeat("|---", 3 + Pairs.Widths.Count())) + "|";
        foreach ((string name, int multiplies, int exponentials, _, _, _) in KernelFamily.All)
            yield return $"| {name} | "
                + $"{string.Join(" | ", Pairs.Widths.Select(bits => $"{times[(name, bits)]:F2}"))} | "
                + $"{times[(name, 0)] / times[(name, widest)]:F1} | "
                + $"{(multiplies + exponentials * perExponential) * multiply:F2} |";
    }
}
