namespace Iklpd.CSharp;

/// <summary>A fitted prior, whichever model it came from. It is safe to share between threads.</summary>
public abstract class Fit
{
    private protected Fit(Iklpd.Fit core) => Core = core;

    internal Iklpd.Fit Core { get; }

    /// <summary>The name that the tool's <c>--family</c> takes, or "custom".</summary>
    public string Family => Core.Family;

    /// <summary>What kind of prior it has, apart from any null and tails.</summary>
    public string Name => Core.Name;

    /// <summary>The fitted prior.</summary>
    public Prior Prior => new(Core.Prior);

    /// <summary>The weighted total over its own rows, constants included. NaN if its file did not record it.</summary>
    public double LogLikelihood => Core.LogLikelihood;

    /// <summary>Whether the fit reached its tolerance.</summary>
    public bool Converged => Core.Converged;

    /// <summary>Reasons to doubt it.</summary>
    public ImmutableArray<Warning> Warnings => [.. Core.Warnings.Select(warning => new Warning(warning))];

    /// <summary>What the tool prints after a fit.</summary>
    public string Summary => Core.Summary;

    /// <summary>Whether its prior is a bare NPMLE.</summary>
    internal bool IsBare => Core.Methods.Calibration.IsMeans;

    /// <summary>Reads any model file, and gives a fit of the kind that was saved.</summary>
    /// <exception cref="InvalidDataException">It is damaged, edited or too new.</exception>
    public static Fit Load(string path) => Of(FitFile.load(Given(path)));

    /// <inheritdoc cref="Load(string)"/>
    public static Fit Load(Stream stream) => Of(FitFile.read(Given(stream)));

    /// <summary>
    /// The answers for each row, as the tool writes them. The rows may be the fit's own or new ones of its family.
    /// q-values and s-values are those among these rows, with their weights as frequencies.
    /// </summary>
    public AnswerTable Table(
        Dataset data,
        TableOptions? options = null,
        IProgress<FitProgress>? progress = null,
        CancellationToken cancellationToken = default
    ) => new(() => FitModule.tableWith((options ?? new()).ToCore(progress, cancellationToken), Core, Given(data).Core));

    /// <summary>Writes a file that appears whole or not at all.</summary>
    public void Save(string path) => FitFile.save(Given(path), Core);

    /// <summary>Writes to a stream, and leaves it open.</summary>
    public void Save(Stream stream) => FitFile.write(Given(stream), Core);

    /// <inheritdoc/>
    public override string ToString() => Core.ToString()!;

    /// <summary>Also records the tool's options, each with its columns or numbers.</summary>
    internal void Save(Stream stream, IEnumerable<(string Option, Source[] Sources)> options) =>
        FitFile.writeWith(
            [.. options.Select(entry => (entry.Option, Array.ConvertAll(entry.Sources, source => source.Entry)))],
            stream,
            Core
        );

    /// <summary>What a file recorded for one of the tool's options, named without its dashes.</summary>
    internal ImmutableArray<Source> Sources(string option) =>
        [
            .. Core
                .Parts.Sources.Where(entry => entry.Item1 == option)
                .SelectMany(entry => entry.Item2)
                .Select(source => new Source(source)),
        ];

    /// <summary>The summary, with the caller's own words for the rows.</summary>
    internal string SummaryOf(string data) => Core.SummaryOf(data);

    private static Fit Of(Iklpd.Fit core) =>
        core switch
        {
            Iklpd.NpmleFit npmle => new NpmleFit(npmle),
            Iklpd.RegressionFit regression => new RegressionFit(regression),
            _ => new ShrinkFit((Iklpd.ShrinkFit)core),
        };
}
