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

    /// <summary>Weights play no part.</summary>
    public IEnumerable<RowPosterior> Posteriors(DataRows given)
    {
        DataRows rows = given with { Weights = null };
        return rows.Explained(() => Shrunk is null ? EmpiricalBayes.Posteriors(Npmle!.Prior, rows.ToLikelihood()) : Shrink.Posteriors(Shrunk, rows.ToDataset(1)));
    }

    /// <summary>For each row, so many values of an x column as the model would have produced them.</summary>
    public IEnumerable<double[]> Replicates(DataRows rows, int column, int count) => rows.Explained(() => Shrunk is null
        ? CSharp.Replicates.Of(Npmle!.Prior, rows.ToLikelihood(), column, count, seed: 1)
        : CSharp.Replicates.Of(Shrunk, rows.ToDataset(1), column, count, seed: 1));

    public void RequireSuited(string path, DataFile data)
    {
        int needed = data.Columns.Parameters.Length;
        if (Dimension != needed)
            throw new InputException($"{path}: its {(Shrunk is null ? "atoms have" : "prior has")} {Terminal.Count(Dimension, "coordinate")}, but these columns need {needed}.");
    }
}
