using Microsoft.FSharp.Core;

namespace Iklpd.CSharp;

/// <summary>The tables of rows that come in blocks, for the tool.</summary>
/// <param name="like">Rows with the family, the names and the cluster of all.</param>
/// <param name="fit">The prior.</param>
/// <param name="options">The columns.</param>
/// <param name="progress">It is told of each block.</param>
/// <param name="token">It ends the work.</param>
internal sealed class Tabulator(
    Likelihood like,
    Fit fit,
    TableOptions options,
    IProgress<FitProgress> progress,
    CancellationToken token
)
{
    private readonly Iklpd.Tabulator core = new(options.ToCore(progress, token), fit.Core, like.Core);
    private FSharpFunc<double, double>[] ranks = [];

    public string[] Names => core.Names;

    public bool HasTailRates => core.HasTailRates;

    /// <summary>The names that a shrinkage fit will give.</summary>
    public static string[] NamesFor(Likelihood like, ShrinkOptions shrink, TableOptions options) =>
        Iklpd.Shrink.columnNames(options.ToCore(null, default), shrink.ToCore(null, default), like.Core);

    /// <summary>The first pass over a block, on any thread. Weights stand in for those of its likelihood.</summary>
    public object Survey(Dataset block, double[]? weights) =>
        DataException.Translate(() => core.Survey(block.Core, weights));

    public void Rank(IEnumerable<object> surveys) => ranks = core.Rank([.. surveys.Cast<Survey>()]);

    /// <summary>The second pass, for a block that comes after so many rows.</summary>
    public AnswerTable Table(Dataset block, int first) => new(() => core.Table(block.Core, first, ranks));

    /// <summary>Both passes in one.</summary>
    public AnswerTable Whole(Dataset data) => new(() => core.Whole(data.Core));
}
