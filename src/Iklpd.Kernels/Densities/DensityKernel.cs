namespace Iklpd.Kernels;

/// <summary>A family's density, before a register width is chosen.</summary>
internal abstract class DensityKernel
{
    public abstract Density For(Simd simd);
}

/// <summary>One that has no code of its own for each width.</summary>
internal sealed class PlainKernel(Func<Simd, Density> create) : DensityKernel
{
    public override Density For(Simd simd) => create(simd);
}

/// <summary>One that is written once against <see cref="ILanes{V}"/>, and compiled for each width.</summary>
internal abstract class SimdKernel : DensityKernel
{
    public sealed override Density For(Simd simd) => simd.Compile(this);

    public abstract Density Create<V>()
        where V : struct, ILanes<V>;
}
