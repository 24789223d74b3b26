namespace Iklpd.Kernels;

/// <summary>
/// The sum of the logarithms of factors up to 1, in each lane. It takes one only where a product would underflow.
/// </summary>
internal struct LogProduct()
{
    private const double Least = 1e-290;

    private NativeLanes product = 1,
        sum;

    public readonly Vector<double> Value => (sum + NativeLanes.Log(product)).Values;

    [MethodImpl(AggressiveInlining)]
    public void Multiply(Vector<double> factor)
    {
        if (Vector.LessThanAny(product.Values * factor, Vector.Create(Least)))
            (sum, product) = (new(Value), 1);
        product *= new NativeLanes(factor);
    }
}
