namespace Iklpd.Kernels;

/// <summary>A family's density, written once against <see cref="ILanes{V}"/> and compiled for each width.</summary>
internal abstract class DensityKernel
{
    public Density For(Simd simd) => simd.Compile(this);

    public abstract Density Create<V>()
        where V : struct, ILanes<V>;
}

/// <summary>A density that has no code of its own for each width.</summary>
internal sealed class PlainKernel(Func<Simd, Density> create) : DensityKernel
{
    public override Density Create<V>() => create(new Simd<V>());
}
