namespace Iklpd.Kernels;

/// <summary>
/// A box of parameters, by two opposite corners. One coordinate of t, <paramref name="Axis"/>, may also have an
/// imaginary part of up to <paramref name="Reach"/>.
/// </summary>
internal record Box(double[] Lower, double[] Upper, int Axis = 0, double Reach = 0);
