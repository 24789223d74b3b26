namespace Iklpd.CSharp;

/// <summary>Where the tool finds an argument of a likelihood in a file: a column, or one number for all rows.</summary>
public sealed class Source
{
    internal Source(Iklpd.Source core) => Core = core;

    internal Iklpd.Source Core { get; }

    /// <summary>The column's name, or null for a number.</summary>
    public string? Name => (Core as Iklpd.Source.Column)?.name;

    /// <summary>The number, or null for a column.</summary>
    public double? Value => (Core as Iklpd.Source.Number)?.value;

    /// <summary>A column.</summary>
    public static Source Column(string name) => new(Iklpd.Source.NewColumn(Given(name)));

    /// <summary>One value for all rows.</summary>
    public static Source Number(double value) => new(Iklpd.Source.NewNumber(value));

    /// <inheritdoc/>
    public override string ToString() => Name ?? FormattableString.Invariant($"{Value}");
}

/// <summary>A fit with what is needed to use it later, in the tool's file format. It is safe to share between threads.</summary>
public sealed class Model
{
    private readonly Iklpd.Model core;

    private Model(Iklpd.Model core) => this.core = core;

    /// <summary>The name that <c>iklpd fit --family</c> takes, or "custom".</summary>
    public string Family => core.Family;

    /// <summary>The NPMLE.</summary>
    public NpmleFit Fit => new(core.Fit);

    /// <summary>The smoothed prior, if there is one.</summary>
    public Measure? Smoothed => core.Smoothed is { } smoothed ? new(smoothed.Value) : null;

    /// <summary>If θ is the coefficients of a regression, its fit.</summary>
    public RegressionFit? Regression => core.Regression is { } regression ? new(regression.Value) : null;

    /// <summary>For censored rows, the (left, right] of each atom: its mass may lie anywhere there. Equal ends are a point. Empty for other families.</summary>
    public ImmutableArray<(double Left, double Right)> Intervals => core.Intervals;

    /// <summary>The mass of atoms that stand for an infinite scale or coefficient. If it is not 0, posterior means and sds of θ mean little.</summary>
    public double FarMass => core.FarMass;

    /// <summary>The prior for posteriors: the smoothed one, if there is one.</summary>
    public Measure Prior => new(core.Prior);

    /// <summary>The model of a fit to a likelihood.</summary>
    public static Model Create(Likelihood likelihood, NpmleFit fit) => new(ModelModule.create(Given(likelihood).Core, Given(fit).Core));

    /// <summary>The model of a regression's fit.</summary>
    public static Model FromRegression(Regression regression, RegressionFit fit) => new(ModelModule.ofRegression(Given(regression).Core, Given(fit).Core));

    /// <summary>Reads a model file.</summary>
    /// <exception cref="InvalidDataException">It is damaged, edited or too new.</exception>
    public static Model Load(string path) => new(ModelFile.load(Given(path)));

    /// <inheritdoc cref="Load(string)"/>
    public static Model Load(Stream stream) => new(ModelFile.read(Given(stream)));

    /// <summary>The sources of one of the tool's options, named without its dashes: "x", "se", "weight" and so on.</summary>
    public ImmutableArray<Source> Sources(string option) => [.. core.Sources(Given(option)).Select(source => new Source(source))];

    /// <summary>Records the columns of an option, so that <c>iklpd posterior</c> need not be told them.</summary>
    public Model WithSources(string option, params IEnumerable<Source> sources) =>
        new(ModelModule.withSources(Given(option), AllGiven(sources).Select(source => source.Core), core));

    /// <summary>The same model with a smoothed prior.</summary>
    public Model WithSmoothed(Measure prior) => new(ModelModule.withSmoothed(Given(prior).Core, core));

    /// <summary>Writes a file that appears whole or not at all.</summary>
    public void Save(string path) => ModelFile.save(Given(path), core);

    /// <summary>Writes to a stream, and leaves it open.</summary>
    public void Save(Stream stream) => ModelFile.write(Given(stream), core);

    /// <inheritdoc/>
    public override string ToString() => core.ToString();
}
