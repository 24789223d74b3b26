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

    public int Dimension => Shrunk?.Prior.Dimension ?? Npmle!.Prior.Dimension;

    public static (SavedModel Model, Family Family) Load(string path)
    {
        SavedModel model;
        try
        {
            using Stream bytes = Directory.Exists(path) ? throw new InputException($"{path}: this is a folder, not a file.") : Rereadable(path);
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

    public void RequireSuited(string path, DataFile data)
    {
        int needed = data.Family.Parameters(data.X).Length;
        if (Dimension != needed)
            throw new InputException($"{path}: its {(Shrunk is null ? "atoms have" : "prior has")} {Terminal.Count(Dimension, "coordinate")}, but these columns need {needed}.");
    }

    // A pipe can be read only once.
    private static Stream Rereadable(string path)
    {
        FileStream file = File.OpenRead(path);
        if (file.CanSeek)
            return file;
        using (file)
        {
            var copy = new MemoryStream();
            file.CopyTo(copy);
            copy.Position = 0;
            return copy;
        }
    }
}
