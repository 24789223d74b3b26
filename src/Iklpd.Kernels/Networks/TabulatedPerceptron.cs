using System.Numerics;

namespace Iklpd.Kernels;

/// <summary>A ReLU <see cref="Perceptron{T}"/> of one input, by its <see cref="ReluPieces"/>.</summary>
internal sealed class TabulatedPerceptron<T>(int width, int outputCount, int particles) : Conditioner<T>(1, outputCount, particles)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // The piece that each particle lies in.
    private readonly int[] places = new int[(particles + Width - 1) / Width * Width];
    private readonly int outputs = outputCount;
    private readonly ReluPieces pieces = new(width, outputCount);

    public override int Length => pieces.Length;

    private static int Width => Panels<T>.Width;

    public override void Load(ReadOnlySpan<double> weights) => pieces.Load(weights);

    [MethodImpl(AggressiveOptimization)]
    public override void Apply(int panel)
    {
        Span<T> x = Product<T>.Scalars(Inputs[panel]), y = Product<T>.Scalars(Outputs[panel]);
        Span<int> own = places.AsSpan(panel * Width, Width);
        pieces.Locate<T>(x, own);
        ReadOnlySpan<double> table = pieces.Table;
        for (int o = 0; o < outputs; o++)
        {
            for (int j = 0; j < own.Length; j++)
            {
                int at = 2 * (own[j] * outputs + o);
                y[o * Width + j] = T.CreateTruncating(table[at] * double.CreateTruncating(x[j]) + table[at + 1]);
            }
        }
    }

    [MethodImpl(AggressiveOptimization)]
    public override void PullBack(int panel)
    {
        Span<T> onInputs = Product<T>.Scalars(OnInputs[panel]), onOutputs = Product<T>.Scalars(OnOutputs[panel]);
        Span<int> own = places.AsSpan(panel * Width, Width);
        ReadOnlySpan<double> table = pieces.Table;
        onInputs.Clear();
        for (int o = 0; o < outputs; o++)
        {
            for (int j = 0; j < own.Length; j++)
                onInputs[j] += onOutputs[o * Width + j] * T.CreateTruncating(table[2 * (own[j] * outputs + o)]);
        }
    }

    [MethodImpl(AggressiveOptimization)]
    public override void Gradient(Span<double> result)
    {
        double[] ofTable = new double[pieces.Table.Length];
        for (int panel = 0; panel < Inputs.Panels; panel++)
        {
            Span<T> x = Product<T>.Scalars(Inputs[panel]), onOutputs = Product<T>.Scalars(OnOutputs[panel]);
            for (int o = 0; o < outputs; o++)
            {
                for (int j = 0; j < Width; j++)
                {
                    (int at, double cotangent) = (2 * (places[panel * Width + j] * outputs + o), double.CreateTruncating(onOutputs[o * Width + j]));
                    ofTable[at] += cotangent * double.CreateTruncating(x[j]);
                    ofTable[at + 1] += cotangent;
                }
            }
        }
        pieces.Gradient(ofTable, result);
    }
}
