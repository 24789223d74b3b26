using Register = System.Numerics.Vector<double>;

namespace Iklpd.Kernels;

/// <summary>The posterior mean and sd of each coordinate, under each of some Gaussians.</summary>
/// <param name="Blocks">For each register of laws, each coordinate's means and sds. Null if negligible.</param>
internal readonly record struct GaussianMargins(Register[][] Blocks)
{
    [MethodImpl(AggressiveInlining)]
    public (double Mean, double Sd) Of(int law, int coordinate)
    {
        var values = MemoryMarshal.Cast<Register, double>(Blocks[(uint)law / Register.Count].AsSpan(2 * coordinate, 2));
        return (values[law & (Register.Count - 1)], values[Register.Count + (law & (Register.Count - 1))]);
    }
}
