using System.Collections.Immutable;
using Iklpd.CSharp;

namespace Iklpd.Cli;

/// <summary>What <c>iklpd fit</c> or <c>iklpd shrink</c> makes. Exactly one of the two is there.</summary>
internal sealed record SavedModel(Model? Npmle, ShrinkFit? Shrunk)
{
    public SavedModel(Model npmle) : this(npmle, null)
    {
    }

    public SavedModel(ShrinkFit shrunk) : this(null, shrunk)
    {
    }

    public GroupAnswers? Groups { get; private init; }

    public bool Converged => Shrunk?.Converged ?? Npmle!.Fit.Converged;

    /// <summary>The prior, if it is on atoms.</summary>
    public Measure? Atoms => Npmle?.Prior ?? Shrunk!.Prior.Atoms;

    public Rates Rates => Shrunk is null ? Rates.Local : Shrunk.Null is null ? Rates.Signs : Rates.Discoveries;

    public int Dimension => Shrunk?.Prior.Dimension ?? Npmle!.Prior.Dimension;

    public static (SavedModel Model, Family Family) Load(string path, Terminal terminal)
    {
        SavedModel model;
        try
        {
            using var input = new InputFile(path, null, terminal);
            Stream bytes = input.Bytes;
            ShrinkFit? shrunk = ShrinkFit.TryLoad(bytes);
            bytes.Position = 0;
            model = shrunk is null ? new(Model.Load(bytes)) : new(shrunk);
        }
        catch (InvalidDataException error)
        {
            throw new InputException($"{path}: {error.Message}");
        }
        catch (Exception error)
        {
            throw InputFile.Explain(path, error);
        }
        string name = model.Shrunk?.Family ?? model.Npmle!.Family;
        return (model, Family.Named(name) ?? throw new InputException($"{path}: its family '{Cell.Shorten(name)}' is not one of {Family.Names}."));
    }

    public ImmutableArray<Source> Sources(string option) => Shrunk?.Sources(option) ?? Npmle!.Sources(option);

    /// <summary>The same model, with the answers for the groups of a whole file, if it has any.</summary>
    public SavedModel WithGroupsOf(DataRows? all, int threads) => all?.Groups is not { } groups ? this : this with
    {
        Groups = new(all.Lines, groups, [.. Answer(all, threads)], Npmle?.Regression is { } fit ? all.Explained(() => all.ToRegression(threads).FittedValues(fit)) : null),
    };

    /// <inheritdoc cref="GroupAnswers.After"/>
    public SavedModel After(int lines) => this with { Groups = Groups?.After(lines) };

    /// <summary>Each row's, or that of its group. Weights play a part only within groups.</summary>
    public IEnumerable<RowPosterior> Posteriors(DataRows rows) => rows.Extras.Labels is null ? Answer(rows with { Weights = null }, 1) : rows.Lines.Select(Groups!.Posterior);

    /// <summary>For a regression, each row's mean, rate or probability.</summary>
    public double[]? Fitted(DataRows rows) => Npmle?.Regression is not { } fit ? null
        : rows.Extras.Labels is null ? rows.Explained(() => (rows with { Weights = null }).ToRegression(1).FittedValues(fit))
        : [.. rows.Lines.Select(Groups!.Fitted)];

    /// <summary>For each row, so many values of an x column as the model would have produced them.</summary>
    public IEnumerable<double[]> Replicates(DataRows rows, int column, int count) => rows.Explained(() => Shrunk is null
        ? CSharp.Replicates.Of(Npmle!.Prior, rows.ToLikelihood(), column, count, seed: 1)
        : CSharp.Replicates.Of(Shrunk, rows.Ungrouped().ToDataset(1), column, count, seed: 1));

    public void RequireSuited(string path, DataFile data)
    {
        int needed = data.Columns.Parameters.Length;
        if (Dimension != needed)
            throw new InputException($"{path}: its {(Shrunk is null ? "atoms have" : "prior has")} {Terminal.Count(Dimension, "coordinate")}, but these columns need {needed}.");
    }

    private IEnumerable<RowPosterior> Answer(DataRows rows, int threads) => rows.Explained(() => Shrunk is not null
        ? Shrink.Posteriors(Shrunk, rows.ToDataset(threads))
        : EmpiricalBayes.Posteriors(Npmle!.Prior, Npmle.Regression is { } fit ? rows.ToRegression(threads).Under(fit) : rows.ToGroups(threads)));
}
