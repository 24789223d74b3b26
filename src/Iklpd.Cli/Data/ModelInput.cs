using Iklpd.CSharp;

namespace Iklpd.Cli;

internal static class ModelInput
{
    public static (Model Model, Family Family) Load(string path)
    {
        Model model;
        try
        {
            model = Directory.Exists(path) ? throw new InputException($"{path}: this is a folder, not a file.") : Model.Load(path);
        }
        catch (InvalidDataException error)
        {
            throw new InputException(error.Message);
        }
        catch (Exception error)
        {
            throw InputFile.Explain(path, error);
        }
        return (model, Family.Named(model.Family) ?? throw new InputException($"{path}: its family '{Cell.Shorten(model.Family)}' is not one of {Family.Names}."));
    }

    public static void RequireSuited(string path, Model model, DataFile data)
    {
        int needed = data.Family.Parameters(data.X).Length;
        if (model.Prior.Dimension != needed)
            throw new InputException($"{path}: its atoms have {Terminal.Count(model.Prior.Dimension, "coordinate")}, but these columns need {needed}.");
    }
}
