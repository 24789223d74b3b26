namespace Iklpd.CSharp;

/// <summary>A prior that was tried, and how well it predicted rows that it had not seen.</summary>
public sealed class Candidate
{
    private readonly Iklpd.Candidate core;

    internal Candidate(Iklpd.Candidate core) => this.core = core;

    /// <summary>What kind of prior it is.</summary>
    public string Name => core.Name;

    /// <summary>How far its held-out log-likelihood lies below that of the best candidate.</summary>
    public double Shortfall => core.Shortfall;

    /// <summary>That of the shortfall.</summary>
    public double StandardError => core.StandardError;

    /// <summary>Whether the fit took it.</summary>
    public bool IsChosen => core.IsChosen;

    /// <inheritdoc/>
    public override string ToString() => core.ToString();
}

/// <summary>A prior that was fitted for shrinkage, with how it was chosen. It is safe to share between threads.</summary>
public sealed class ShrinkFit
{
    internal ShrinkFit(Iklpd.ShrinkFit core) => Core = core;

    internal Iklpd.ShrinkFit Core { get; }

    /// <summary>The name that <c>iklpd shrink --family</c> takes, or "custom".</summary>
    public string Family => Core.Family;

    /// <summary>The fitted prior.</summary>
    public Prior Prior => new(Core.Prior);

    /// <summary>What kind of prior it is, apart from its null and its tails.</summary>
    public string Name => Core.Name;

    /// <summary>The priors that were compared, from simple to flexible. The first that the best does not beat clearly is chosen.</summary>
    public ImmutableArray<Candidate> Candidates => [.. Core.Candidates.Select(candidate => new Candidate(candidate))];

    /// <summary>Whether the chosen prior's own fit converged.</summary>
    public bool Converged => Core.Converged;

    /// <summary>Where the prior has a point mass, if anywhere.</summary>
    public double? Null => Core.Null?.Value;

    /// <summary>π₀ for each coordinate: the prior probability of exactly the null, for a typical row. It errs on the high side.</summary>
    public ImmutableArray<double> NullShares => Core.NullShares;

    /// <summary>What the prior was found to depend on, in words.</summary>
    public ImmutableArray<string> Trends => Core.Trends;

    /// <summary>If standard errors were pooled, for each coordinate the degrees of freedom that this adds and the error that they are drawn to.</summary>
    public ImmutableArray<(double Df, double Sd)> VariancePriors => [.. Core.VariancePriors.Select(prior => (prior.Df, prior.Sd))];

    /// <summary>Reasons to doubt the answers.</summary>
    public ImmutableArray<string> Warnings => Core.Warnings;

    /// <summary>Reads a file of <c>iklpd shrink --save</c>.</summary>
    /// <exception cref="InvalidDataException">It is damaged, edited, too new or of another kind.</exception>
    public static ShrinkFit Load(string path) => new(ShrinkFile.load(Given(path)));

    /// <inheritdoc cref="Load(string)"/>
    public static ShrinkFit Load(Stream stream) => new(ShrinkFile.read(Given(stream)));

    /// <summary>The same, but null for a file of another kind, such as a <see cref="Model"/>.</summary>
    public static ShrinkFit? TryLoad(Stream stream) => ShrinkFile.tryRead(Given(stream)) is { } fit ? new(fit.Value) : null;

    /// <inheritdoc cref="Model.Sources"/>
    public ImmutableArray<Source> Sources(string option) => [.. Core.Sources(Given(option)).Select(source => new Source(source))];

    /// <inheritdoc cref="Model.WithSources"/>
    public ShrinkFit WithSources(string option, params IEnumerable<Source> sources) =>
        new(ShrinkFitModule.withSources(Given(option), AllGiven(sources).Select(source => source.Core), Core));

    /// <inheritdoc cref="Model.Save(string)"/>
    public void Save(string path) => ShrinkFile.save(Given(path), Core);

    /// <inheritdoc cref="Model.Save(Stream)"/>
    public void Save(Stream stream) => ShrinkFile.write(Given(stream), Core);

    /// <inheritdoc/>
    public override string ToString() => Core.ToString();
}
