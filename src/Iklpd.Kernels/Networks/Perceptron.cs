namespace Iklpd.Kernels;

/// <summary>
/// The network of a coupling block, from the kept coordinates to the parameters of the move: two hidden layers of SiLU
/// units. With no inputs, the outputs are constants.
/// </summary>
internal sealed class Perceptron
{
    private readonly Sheet[] activationSlopes;

    public Perceptron(int inputs, int width, int outputs, int particles)
    {
        int[] hidden = inputs == 0 ? [] : [width, width];
        activationSlopes = Array.ConvertAll(hidden, rows => new Sheet(rows, particles));
        (Sheet x, Sheet onX) = (Inputs, OnInputs) = (new(inputs, particles), new(inputs, particles));
        foreach (int rows in hidden.Append(outputs))
        {
            Maps.Add(new(rows, inputs, x, onX, particles));
            (inputs, x, onX) = (rows, Maps[^1].Y, Maps[^1].OnY);
        }
    }

    public Sheet Inputs { get; }
    public Sheet OnInputs { get; }

    /// <summary>The last one holds the outputs, and their cotangents.</summary>
    public List<Dense> Maps { get; } = [];

    public void Apply(int panel)
    {
        for (int layer = 0; layer < activationSlopes.Length; layer++)
        {
            Maps[layer].Apply(panel);
            Silu(Maps[layer].Y[panel], activationSlopes[layer][panel]);
        }
        Maps[^1].Apply(panel);
    }

    /// <summary>From the cotangents on the outputs to those on the inputs.</summary>
    [MethodImpl(AggressiveOptimization)]
    public void PullBack(int panel)
    {
        Maps[^1].PullBack(panel);
        for (int layer = activationSlopes.Length - 1; layer >= 0; layer--)
        {
            Span<Singles> cotangent = Maps[layer].OnY[panel],
                slope = activationSlopes[layer][panel];
            for (int i = 0; i < slope.Length; i++)
                cotangent[i] *= slope[i];
            Maps[layer].PullBack(panel);
        }
    }

    [MethodImpl(AggressiveOptimization)]
    private static void Silu(Span<Singles> x, Span<Singles> slope)
    {
        for (int i = 0; i < x.Length; i++)
            slope[i] = -x[i];
        Product.Exp(slope);
        for (int i = 0; i < x.Length; i++)
        {
            Singles gate = Singles.One / (Singles.One + slope[i]),
                y = x[i] * gate;
            (x[i], slope[i]) = (y, gate + y * (Singles.One - gate));
        }
    }
}
