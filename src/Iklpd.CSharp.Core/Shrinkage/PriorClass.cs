namespace Iklpd.CSharp;

/// <summary>A set of priors from which a fit takes one.</summary>
/// <remarks>For a rate or a variance, the laws of these classes are those of its logarithm; for a probability, of its logit.</remarks>
public sealed class PriorClass
{
    private PriorClass(Iklpd.PriorClass core) => Core = core;

    /// <summary>The simplest prior that held-out rows do not reject, with tails. It looks for a dependence on the rows' precision.</summary>
    public static PriorClass Auto { get; } = new(PriorClassModule.auto);

    /// <summary>One normal law with no tails, averaged over what the rows leave open of its mean and sd.</summary>
    public static PriorClass Normal { get; } = new(PriorClassModule.normal);

    /// <summary>Gaussian bumps with tails; in several dimensions, Gaussians of low rank.</summary>
    public static PriorClass Smooth { get; } = new(PriorClassModule.smooth);

    /// <summary>ashr's mixture of normals about the null.</summary>
    public static PriorClass Unimodal { get; } = new(PriorClassModule.unimodal(Iklpd.Unimodal.Normal));

    /// <summary>ashr's mixture of uniform laws about the null.</summary>
    public static PriorClass UnimodalUniform { get; } = new(PriorClassModule.unimodal(Iklpd.Unimodal.Uniform));

    /// <summary>ashr's mixture of uniform laws on either side of the null, which may be skewed.</summary>
    public static PriorClass UnimodalHalfUniform { get; } = new(PriorClassModule.unimodal(Iklpd.Unimodal.HalfUniform));

    /// <summary>For each coordinate on its own, the prior that <see cref="Auto"/> would choose.</summary>
    public static PriorClass Independent { get; } = new(PriorClassModule.independent);

    /// <summary>The best fit of all, but its intervals and false sign rates are not calibrated. It has a null only if one is set.</summary>
    public static PriorClass Npmle { get; } = new(PriorClassModule.npmle);

    internal Iklpd.PriorClass Core { get; }

    /// <summary>All mixtures of these priors. One alone is taken as it is. There is a null only if one is set.</summary>
    public static PriorClass Mixtures(params IEnumerable<Prior> parts) => new(PriorClassModule.mixtures(AllGiven(parts).Select(part => part.Core)));

    /// <summary>The name that <c>iklpd shrink --prior</c> takes.</summary>
    public override string ToString() => Core.ToString();
}
