namespace Iklpd.CSharp;

/// <summary>What a run at x tells about a model's parameters: the information g(x)·g(x)ᵀ/variance(x).</summary>
public sealed class DesignModel
{
    private DesignModel(Iklpd.DesignModel core) => Core = core;

    internal Iklpd.DesignModel Core { get; }

    /// <summary>A mean that is linear in the parameters, from their factors at x.</summary>
    public static DesignModel Linear(Func<Real[], Real[]> regressors) => new(DesignModelModule.linear(Fun(regressors)));

    /// <summary>
    /// A mean that is a function of the parameters and of x, for a design that is optimal near the given parameters.
    /// </summary>
    public static DesignModel Nonlinear(Domain domain, double[] parameters, Func<Real[], Real[], Real> mean) =>
        new(DesignModelModule.nonlinear(Given(domain).Core, Given(parameters), Fun(mean)));

    /// <summary>Sets the variance of an observation at x, up to a factor.</summary>
    public DesignModel WithVariance(Func<Real[], Real> variance) =>
        new(DesignModelModule.withVariance(Fun(variance), Core));
}

/// <summary>Criteria for the design of experiments: convex functions of the information matrix M.</summary>
public static class OptimalDesign
{
    /// <summary>−log det M: the volume of the parameters' confidence region.</summary>
    public static Functional D(DesignModel model) => new(Iklpd.OptimalDesign.d(Given(model).Core));

    /// <summary>tr M⁻¹: the sum of the parameters' variances.</summary>
    public static Functional A(DesignModel model) => new(Iklpd.OptimalDesign.a(Given(model).Core));

    /// <summary>−λ_min(M): the largest variance in any direction.</summary>
    public static Functional E(DesignModel model) => new(Iklpd.OptimalDesign.e(Given(model).Core));

    /// <summary>cᵀM⁻¹c: the variance of a function of the parameters, whose gradient is c.</summary>
    public static Functional C(DesignModel model, Func<Real[], Real> quantity) =>
        new(Iklpd.OptimalDesign.c(Fun(quantity), Given(model).Core));

    /// <summary>∫ gᵀM⁻¹g: the variance of the predicted mean, averaged over a measure.</summary>
    public static Functional I(DesignModel model, Measure over) =>
        new(Iklpd.OptimalDesign.i(Given(over).Core, Given(model).Core));

    /// <summary>Your own convex function of M.</summary>
    public static Functional Custom(DesignModel model, Func<Real[,], Real> criterion) =>
        new(Iklpd.OptimalDesign.custom(Fun(criterion), Given(model).Core));

    /// <summary>The equivalence theorem's bound on an iterate's efficiency. It is as sure as the gap.</summary>
    public static double Efficiency(Functional criterion, Iterate<Measure> iterate) =>
        Iklpd.OptimalDesign.efficiency(Given(criterion).Core, Given(iterate).Core.WithMeasure(iterate.Measure.Core));

    /// <summary>How often to run each atom of a design, by efficient rounding.</summary>
    public static ImmutableArray<int> Round(Measure design, int runs) =>
        Iklpd.OptimalDesign.round(runs, Given(design).Core);
}
