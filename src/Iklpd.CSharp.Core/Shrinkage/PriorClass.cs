namespace Iklpd.CSharp;

/// <summary>A set of priors, with a way to fit one of them to rows.</summary>
/// <remarks>The built-in classes model the logarithm of a rate or a variance, and the logit of a probability.</remarks>
public sealed class PriorClass
{
    private PriorClass(Iklpd.PriorClass core) => Core = core;

    /// <summary>The simplest prior that held-out rows do not reject, with tails and trends.</summary>
    public static PriorClass Auto { get; } = new(PriorClassModule.auto);

    /// <summary>One normal distribution with no tails, averaged over the posterior of its mean and sd.</summary>
    public static PriorClass Normal { get; } = new(PriorClassModule.normal);

    /// <summary>Gaussian bumps with tails; in several dimensions, Gaussians of low rank.</summary>
    public static PriorClass Smooth { get; } = new(PriorClassModule.smooth);

    /// <summary>An early point on the KL path from a Gaussian to the NPMLE. It suits every family.</summary>
    public static PriorClass Path { get; } = new(PriorClassModule.path);

    /// <summary>ashr's mixture of normals about the null.</summary>
    public static PriorClass Unimodal { get; } = new(PriorClassModule.unimodal(Iklpd.Unimodal.Normal));

    /// <summary>ashr's mixture of uniforms about the null.</summary>
    public static PriorClass UnimodalUniform { get; } = new(PriorClassModule.unimodal(Iklpd.Unimodal.Uniform));

    /// <summary>ashr's mixture of uniforms on either side of the null, which may be skewed.</summary>
    public static PriorClass UnimodalHalfUniform { get; } = new(PriorClassModule.unimodal(Iklpd.Unimodal.HalfUniform));

    /// <summary>For each coordinate on its own, the prior that <see cref="Auto"/> would choose.</summary>
    public static PriorClass Independent { get; } = new(PriorClassModule.independent);

    /// <summary>The best fit of all, but good only for posterior means. It has a null only if one is set.</summary>
    public static PriorClass Npmle { get; } = new(PriorClassModule.npmle);

    internal Iklpd.PriorClass Core { get; }

    /// <summary>All mixtures of these priors. One alone is taken as it is. It has no default null.</summary>
    public static PriorClass Mixtures(params IEnumerable<Prior> parts) =>
        new(PriorClassModule.mixtures(AllGiven(parts).Select(part => part.Core)));

    /// <summary>Your own class, from a function that fits a prior to rows.</summary>
    /// <remarks>
    /// The function gets only the usable rows, and in a cluster a sample of them. In <see cref="BestOf"/> it is also
    /// called for each fold, one call at a time.
    /// </remarks>
    public static PriorClass Custom(string name, Func<FitContext, Dataset, Prior> fit)
    {
        ArgumentNullException.ThrowIfNull(fit);
        return new(
            PriorClassModule.custom(
                Given(name),
                Fun(
                    (Iklpd.FitContext context, Iklpd.Dataset data) =>
                        fit(new(context), new(data))?.Core
                        ?? throw new ArgumentException($"The class '{name}' gave null for a prior.", nameof(fit))
                )
            )
        );
    }

    /// <summary>Of the classes that suit the rows, the first that held-out rows do not reject.</summary>
    /// <param name="classes">From simple to flexible.</param>
    public static PriorClass BestOf(params IEnumerable<PriorClass> classes) =>
        new(PriorClassModule.bestOf(AllGiven(classes).Select(priors => priors.Core)));

    /// <summary>This class for the rows that pass a test. BestOf skips it for others, and a fit refuses them.</summary>
    /// <param name="cause">A clause for the refusal, such as "it needs rows of one parameter".</param>
    /// <param name="suits">The test.</param>
    public PriorClass Suiting(string cause, Func<Dataset, bool> suits)
    {
        ArgumentNullException.ThrowIfNull(suits);
        return new(PriorClassModule.suiting(Given(cause), Fun((Iklpd.Dataset data) => suits(new(data))), Core));
    }

    /// <summary>Fits this class with a context's null, seed and token, so that your own can build on it.</summary>
    public Prior Fit(FitContext context, Dataset data) =>
        new(DataException.Translate(() => PriorClassModule.fit(Given(context).Core, Given(data).Core, Core)));

    /// <summary>Fits the class to the rows a few times, and gives the first law that fails, or null.</summary>
    /// <remarks>
    /// The prior must suit the rows and give each a positive density. Equal seeds must give equal fits, weights must
    /// act as frequencies, a null must get a point mass, and a cancelled fit must throw.
    /// </remarks>
    public Counterexample? Check(Dataset data, int seed = 0) =>
        PriorCheck.Check.priorClass(seed, Given(data).Core, Core) is { } found ? new(found.Value) : null;

    /// <summary>The name that <c>iklpd shrink --prior</c> takes.</summary>
    public override string ToString() => Core.ToString();
}
